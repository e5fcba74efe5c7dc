"""Floating-point search for points and for worst index points. It proves nothing."""
