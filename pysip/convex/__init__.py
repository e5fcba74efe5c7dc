"""Problems that are convex in x: recognising them, counterparts, exchange, and their proofs."""
