"""A seeded fuzzer: `drawing` makes small problems, and `brute_force` judges what is claimed of them."""
