"""Tactics that shrink a node's box, or show that it is empty."""
