"""Variables, constraints and problems, and their rewriting as a polynomial program."""
