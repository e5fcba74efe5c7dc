"""Tactics that add cuts."""
