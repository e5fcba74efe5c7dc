"""A convex quadratic as a sum of squares, for a back end that takes cones but no quadratic cost."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pysip.conic.program import Floats, Ints


def square_root(rows: Ints, columns: Ints, values: Floats) -> tuple[int, tuple[Ints, Ints, Floats]]:
    """The height and triplets of an F with |F x|^2 the quadratic, but for curvature that is only rounding.

    Variables that share no term are factored apart, which keeps F sparse.
    """
    size = int(columns.max(initial=0)) + 1
    half = sparse.csr_array((values / 2, (rows, columns)), shape=(size, size))
    form = half + half.T
    labels = connected_components(form, directed=False)[1]
    order = labels.argsort(kind="stable")
    factors = []
    for members in np.split(order, np.flatnonzero(np.diff(labels[order])) + 1):
        block = form[members][:, members].toarray()
        # On a unit diagonal, a variable in tiny units is not mistaken for rounding.
        units = np.sqrt(np.where(block.diagonal() > 0, block.diagonal(), 1.0))
        curvatures, axes = np.linalg.eigh(block / np.outer(units, units))
        kept = curvatures > len(members) * np.finfo(float).eps * abs(curvatures[-1])
        factors.append(sparse.coo_array((axes[:, kept] * np.sqrt(curvatures[kept])).T * units))
    factor = sparse.block_diag(factors, format="coo")
    return factor.shape[0], (factor.row.astype(np.int64), order[factor.col], factor.data)
