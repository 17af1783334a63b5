"""Gaussian eddies that follow rules, and their drawing on a grid."""
