"""Floating-point search for points and worst index points, and the exact check of plain points."""
