"""A stand-in that loads the package of the same name from the clone."""

from _eddy_evalkit_editable import forward

forward(__name__)
