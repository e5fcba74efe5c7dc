"""What can be done to one node of a search: narrowing, cutting, bounding and splitting it."""
