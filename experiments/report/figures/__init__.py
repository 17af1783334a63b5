"""The figures that the kinds of report share.

A *chart* function draws one matplotlib figure. A `Picture` is such a call, not yet made, with a
file name and a caption. A *gallery* function chooses the pictures that go under one heading.
"""
