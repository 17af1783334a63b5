"""Reading and writing series of maps."""
