"""Monomial indexing, exact polynomials and their array form."""
