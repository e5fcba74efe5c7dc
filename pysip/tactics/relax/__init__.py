"""Tactics that raise a node's dual bound."""
