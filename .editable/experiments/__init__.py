from _eddy_evalkit_editable import forward

forward(__name__)
