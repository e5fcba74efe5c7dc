"""A matrix inequality that is loosened by its rounding stays one."""

import pysip


def test_matrices_that_disagree_in_their_last_digit():
    x = pysip.variable("x", (0, 1))
    above = pysip.psd([[x - (0.1 + 0.2), 0], [0, 1]])
    result = pysip.solve(pysip.Problem(minimize=x, subject_to=[above, pysip.psd([[0.3 - x, 0], [0, 1]])]))
    assert abs(result.objective - 0.3) < 1e-9
