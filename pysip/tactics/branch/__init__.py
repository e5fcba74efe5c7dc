"""Tactics that divide a node."""
