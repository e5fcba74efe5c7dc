"""Branch and bound: nodes, the tree, the incumbents, the loop and its schedule. It names no tactic."""
