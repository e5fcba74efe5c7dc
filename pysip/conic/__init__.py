"""One conic program, its back ends and the choice among them."""
