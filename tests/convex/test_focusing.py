"""Matrix inequalities whose solutions are ill-conditioned."""

import numpy as np

import pysip
from pysip.algebra.monomials import triangle
from pysip.convex.focusing import FOCUS, lens
from tests.methods.solving import solved_at


def test_a_lens_shrinks_only_the_large_eigenvalues():
    packed = np.array([[1.0, 1.0], [1.0, 1.0]])[triangle(2)]
    assert np.allclose(lens(packed) @ packed, packed * FOCUS / (1 + FOCUS))


def test_state_feedback_for_an_unstable_plant():
    y, top, one = pysip.variable("y", (-1, 1)), pysip.variable("top"), np.eye(3)
    q, gain, b = pysip.matrix("Q", (3, 3), symmetric=True), pysip.matrix("Y", (1, 3)), one[:, 2:]
    a = np.array([[1, 2, 0], [0, 0, 1], [-1, 0, -1]]) + y * np.array([[0, 0, 1], [-1, 0, 0], [0, 1, 0]]) / 3
    stable = pysip.for_all([y], a @ q + q @ a.T + b @ gain + gain.T @ b.T << -one)
    small = pysip.psd(np.block([[q, gain.T], [gain, np.array([[top]])]]))
    solved_at(589.2837, pysip.Problem(minimize=top, subject_to=[stable, q >> one, small]))
