"""Finding the best settings of trackers, so that they are compared fairly."""
