"""How large each variable is likely to be, judged from the coefficients that it meets."""

from collections.abc import Sequence

import numpy as np

from pysip.algebra.monomials import PAD, Floats
from pysip.convex.quadratics import Quadratic

SWEEPS = 12  # of balancing rows against columns; the scales need only be right to a power of two
WIDEST_EXPONENT = 300  # of a scale, so that its square is still a float


def variable_scales(functions: Sequence[Quadratic], low: Floats, high: Floats, magnitude: float) -> Floats:
    """Powers of two that bring each function's terms near one size, in the sense of their geometric mean."""
    count = len(low)
    rows = np.repeat(np.arange(len(functions)), [len(f.coefficients) for f in functions])
    first, second = np.vstack([f.pairs for f in functions]).T
    sizes = np.abs(np.concatenate([f.coefficients for f in functions]))
    plain = (sizes > 0) & ((second == PAD) | (first == second))
    constants = np.bincount(rows, sizes * (first == PAD), len(functions))
    terms = plain & (first != PAD)
    rows, columns, logs = rows[terms], first[terms], np.log2(sizes[terms])
    degrees = 1.0 + (second[terms] != PAD)
    lengths = np.maximum(np.bincount(rows, minlength=len(functions)), 1)
    weights = np.maximum(np.bincount(columns, degrees**2, count), 1)
    exponents = np.zeros(count)
    for _ in range(SWEEPS):
        means = np.bincount(rows, logs + degrees * exponents[columns], len(functions)) / lengths
        exponents = np.bincount(columns, degrees * (means[rows] - logs), count) / weights
    # Balancing leaves a common factor open. The constants decide it.
    norms = np.sqrt(np.bincount(rows, np.exp2(2 * (logs + degrees * exponents[columns])), len(functions)))
    telling = (constants > 0) & (norms > 0) & np.isfinite(norms)
    if telling.any():
        mean_degrees = np.bincount(rows, degrees, len(functions)) / lengths
        exponents += np.median(np.log2(constants[telling] / norms[telling]) / mean_degrees[telling])
    scales = np.exp2(np.clip(exponents + np.log2(magnitude), -WIDEST_EXPONENT, WIDEST_EXPONENT))
    largest, least = np.maximum(np.abs(low), np.abs(high)), np.abs(np.clip(0.0, low, high))
    scales = np.clip(scales, least, np.where(largest > 0, largest, np.inf))
    rounded: Floats = np.exp2(np.round(np.log2(scales)))
    return rounded
