"""Everyday convex jobs, each stated twice: for pysip, and as a CVXPY user would. They need CVXPY."""
