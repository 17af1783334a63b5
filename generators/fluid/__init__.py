"""A quasi-geostrophic sea, whose eddies nobody placed."""
