"""What is seen of a truth: misses, noise and clutter, as points or as maps."""
