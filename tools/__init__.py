"""Chores for those who work on this project. Start with `python -m tools.refresh`."""
