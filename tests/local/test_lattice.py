"""Small index sets of whole points are enumerated."""

import numpy as np

import pysip
from pysip.local.float_program import FloatProgram
from pysip.model.lifting import normal_form


def test_the_worst_outage_within_a_budget_is_found():
    down, x = pysip.vector("down", 4, bounds=(0, 1), integer=True), pysip.variable("x", (0, 99))
    loss = pysip.for_all(
        down, np.array([10, 7, 7, 1]) @ down <= x, where=[np.array([4, 3, 3, 5]) @ down <= 6]
    )
    (part,) = FloatProgram(normal_form(pysip.Problem(minimize=x, subject_to=loss))).sets
    worst = part.peaks(np.zeros(1))[0]
    assert (worst.excess, worst.y.tolist()) == (14, [0, 1, 1, 0])
