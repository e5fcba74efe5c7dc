"""Tactics that look for points. They prove nothing themselves."""
