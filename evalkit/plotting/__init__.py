"""Drawing maps of sea level, tracks and coasts on matplotlib's axes.

Importing these modules does not import matplotlib, which is slow to load. Each function imports
what it needs when it is called.
"""
