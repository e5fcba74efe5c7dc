"""Moment relaxations: index maps, assembly, the safe bound and extraction."""
