"""Tactics that rewrite what is known before a relaxation can be solved."""
