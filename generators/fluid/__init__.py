"""A quasi-geostrophic sea, whose eddies arise from its dynamics and not from rules."""
