"""Linear programs, by the simplex method. Polynomial fits give ones too ill-conditioned for SLSQP."""

import math
import time

import numpy as np

from pysip.algebra.monomials import Floats
from pysip.local.graph import graph_of
from pysip.local.smooth import Smooth

TOLERANCE = 1e-10  # the finest that HiGHS accepts


def is_linear(smooth: Smooth) -> bool:
    plain = smooth.slope is None and graph_of(smooth.rows) is None
    return plain and (smooth.rows.pattern.factors >= 0).sum(axis=1).max(initial=0) <= 1


def simplex(smooth: Smooth, start: Floats, deadline: float) -> Floats | None:
    """A vertex at which a linear problem is least, or None if HiGHS finds none."""
    from scipy import sparse
    from scipy.optimize import linprog

    values, terms = smooth.values(start), smooth.rows.derivative
    places = np.divmod(terms.pattern.rows, len(start))
    matrix = sparse.csr_array((terms.coefficients, places), shape=(len(values), len(start)))
    if not (np.isfinite(values).all() and np.isfinite(matrix.data).all()):
        return None
    split = 1 + smooth.equalities
    options = {"primal_feasibility_tolerance": TOLERANCE, "dual_feasibility_tolerance": TOLERANCE}
    if math.isfinite(deadline):
        options["time_limit"] = max(deadline - time.monotonic(), 0.0)
    found = linprog(
        matrix[[0]].toarray()[0],
        -matrix[split:],
        values[split:],
        matrix[1:split],
        -values[1:split],
        np.column_stack([smooth.low - start, smooth.high - start]),
        method="highs-ds",
        options=options,
    )
    return smooth.clip(start + found.x) if found.success else None
