"""Lasserre's joint+marginal algorithm."""
