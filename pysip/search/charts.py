"""Brings a point of a chart, which covers a far part of the space, back to the program's coordinates."""

import numpy as np

from pysip.algebra.exact import ONE, evaluate, rational
from pysip.algebra.monomials import Floats
from pysip.algebra.rounding import to_float
from pysip.certificate.region import Region

LARGEST = 1e100  # a few products of such entries are still floats
NEAR_INFINITY = 1e-2  # of the chart's side; local search is lost farther out
LEAST_UNIT = 1e-12  # the same for a very thin chart


def uncharted(region: Region, point: Floats) -> Floats:
    """A point of the region in the program's coordinates. One at infinity is brought a little nearer."""
    x = np.clip(np.nan_to_num(point), -LARGEST, LARGEST)
    for chart in reversed(region.charts):
        top = region.box[chart.unit][1]
        least = max(NEAR_INFINITY * to_float(ONE if top is None else top), LEAST_UNIT)
        x[chart.unit] = unit = max(x[chart.unit], least)
        values = [rational(entry) for entry in x.tolist()]
        for variable, numerator in chart.numerators.items():
            x[variable] = np.clip(to_float(evaluate(numerator, values) / rational(unit)), -LARGEST, LARGEST)
    return x
