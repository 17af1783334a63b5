"""`detect` and `track` on a series of any length: in pieces, on disk, and able to carry on."""
