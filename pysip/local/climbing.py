"""Climbs from an index point to a peak. Each function returns None if it ends outside the set."""

from dataclasses import replace

import numpy as np

from pysip.algebra.monomials import Floats, Ints
from pysip.algebra.rounding import nearest_fraction
from pysip.local.minimization import MOST_DENSE, descend
from pysip.local.newton import newton
from pysip.local.smooth import Smooth

NO_WORSE = 1e-6  # relative; Newton's method may lose this much by moving onto the set
SIMPLE_DENOMINATOR = 100  # a set without an interior is approached slowly, and often lies at such fractions
WHOLE = 1e-6  # a local search ends so near a whole number


def climb(inner: Smooth, start: Floats) -> Floats | None:
    y = newton(inner, start) if len(start) <= MOST_DENSE else None
    if y is not None and inner.holds(y):
        before, after = inner.values(start), inner.values(y)
        if after[0] <= before[0] + NO_WORSE * (1 + abs(before[0])) or not inner.holds(start):
            return y
    end = descend(inner, start, brief=True)
    if (held := next((y for y in (end, start) if inner.holds(y)), None)) is not None:
        return held
    simple = np.array([float(nearest_fraction(y, SIMPLE_DENOMINATOR)) for y in np.nan_to_num(end).tolist()])
    return simple if inner.holds(simple := inner.clip(simple)) else None


def climb_to_whole(inner: Smooth, start: Floats, integers: Ints) -> Floats | None:
    """Fix the integer variables in turn, the most nearly whole first, and climb in the others."""
    low, high, y = inner.low.copy(), inner.high.copy(), start.copy()
    whole = (start[integers] == np.round(start[integers])).all()
    found = [climb_with_whole(inner, start, integers)] if whole else []
    before, settled = start, integers
    for _ in integers:
        climbed = climb(replace(inner, low=low, high=high), y)
        misses = np.abs((y := y if climbed is None else climbed) - np.round(y))[integers]
        before = y.copy()
        settled = integers[misses <= max(misses.min(where=misses > WHOLE, initial=1.0), WHOLE)]
        low[settled] = high[settled] = y[settled] = np.round(y[settled])
        if len(settled) == len(integers):
            break
    found.append(climb_with_whole(inner, y, integers))
    if found[-1] is None:  # the nearer whole number has left the set, so try the one on the other side
        y[settled] += np.sign(before - y)[settled]
        found.append(climb_with_whole(inner, inner.clip(y), integers))
    return min((y for y in found if y is not None), key=lambda y: inner.values(y)[0], default=None)


def climb_with_whole(inner: Smooth, start: Floats, integers: Ints) -> Floats | None:
    low, high = inner.low.copy(), inner.high.copy()
    low[integers] = high[integers] = np.round(start[integers]) + 0.0
    fixed = replace(inner, low=low, high=high)
    y = climb(fixed, fixed.clip(start))
    return None if y is None else fixed.clip(y)
