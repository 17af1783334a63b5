"""Arrays, compiled kernels, assignment and graphs. Nothing here knows about eddies."""
