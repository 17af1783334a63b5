"""Geometry on the plane and the sphere: positions, longitudes, outlines and circles."""
