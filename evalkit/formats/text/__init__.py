"""Delimited text, and the headings, numbers and dates in its cells."""
