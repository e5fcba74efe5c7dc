"""The formula parser, problem files and SymPy."""
