"""Matrix inequalities between NumPy arrays and nested lists."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pysip.errors import InputError, PysipWarning
from pysip.model.constraints import Constraint
from pysip.model.expansion import CollectorPause
from pysip.model.expression import as_terms
from pysip.model.matrix_inequalities import Entries, asymmetry, matrix_inequality

_ENTRYWISE = (
    "{0} between symmetric matrices compares them entry by entry. For a matrix inequality write {1}; "
    "if the entries are meant, compare those of A[np.triu_indices(n)]"
)


def psd(matrix: object) -> Constraint:
    """The constraint that a symmetric matrix, as an array or as nested lists, is positive semidefinite."""
    return between_arrays(matrix, ">>", 0)


def between_arrays(left: object, relation: str, right: object) -> Constraint:
    with CollectorPause():
        return matrix_inequality(_entries(left), relation, _entries(right))


def warn_if_symmetric(constraints: NDArray[Any], relation: str) -> None:
    """`constraints` are those of one comparison with <= or >=."""
    if constraints.ndim == 2 and len(constraints) == len(constraints.T) > 1:
        excess = [[constraint.excess for constraint in row] for row in constraints.tolist()]
        # Most square arrays of constraints are told apart by one pair of entries.
        alike = excess[0][1].keys() - {()} == excess[1][0].keys() - {()}
        if alike and asymmetry(excess) is None:
            warnings.warn(_ENTRYWISE.format(relation, relation[0] * 2), PysipWarning, stacklevel=4)


def _entries(side: Any) -> Entries | None:
    if hasattr(side, "toarray"):  # a sparse matrix of SciPy's
        side = side.toarray()
    rows = side.tolist() if isinstance(side, np.ndarray) else side
    if not isinstance(rows, list | tuple):
        if as_terms(rows):
            raise InputError(
                f"each side of a matrix inequality is a matrix or 0, not {rows!r:.60}; "
                "for a multiple of the identity, multiply by np.eye(n)"
            )
        return None
    if not all(isinstance(row, list | tuple) or np.ndim(row) == 1 for row in rows):
        raise InputError(
            "a matrix inequality needs two dimensions, and this side has one; "
            "compare a vector's entries with <= or >="
        )
    try:
        return [list(map(as_terms, row)) for row in rows]
    except InputError as error:
        raise InputError(f"in an entry of the matrix: {error}; join blocks with np.block") from None
