"""Turns an index point at which a claim seems to fail into the exact cut that refutes it."""

from collections.abc import Iterator

import numpy as np

from pysip.algebra.exact import ZERO, constant, rational
from pysip.algebra.monomials import Floats
from pysip.algebra.rounding import to_float
from pysip.certificate.cuts import cut_branches
from pysip.certificate.region import Region
from pysip.certificate.steps import Cut, Sample
from pysip.errors import CertificateError
from pysip.local.index_sets import IndexSet, Peak
from pysip.model.program import Program
from pysip.search.cutting import fixed_cuts
from pysip.search.enclosures import stated

DECIMALS = (0, 2, 4, 7)  # tried in turn, since a short counterexample is easier to check by hand


def refutation(program: Program, part: IndexSet, y: Floats) -> tuple[Cut | Sample, list[float]] | None:
    """For a program without variables: the cut that empties it, and its point in floats."""
    for cut in _cuts(program, part, part.at(np.zeros(0)).clip(y)):
        try:
            step, conditions, consequence = stated(program, Region([]), cut)
        except CertificateError:
            continue
        if all(region.empty for region in cut_branches(Region([]), conditions, consequence)):
            return step, [to_float(p.get((), ZERO)) for p in cut.point]
    return None


def _cuts(program: Program, part: IndexSet, y: Floats) -> Iterator[Cut]:
    """Points that are floats come first, as they are then the very counterexample that is reported."""
    nowhere = np.zeros(0)
    for point in (*(np.round(y, decimals) + 0.0 for decimals in DECIMALS), y):
        yield Cut(part.number, tuple(constant(rational(value)) for value in point.tolist()))
    for cut in fixed_cuts(program, part, Peak(part.number, nowhere, y, 0.0)):
        if not cut.spreads:
            yield Cut(part.number, tuple(constant(rational(to_float(p.get((), ZERO)))) for p in cut.point))
        yield cut
