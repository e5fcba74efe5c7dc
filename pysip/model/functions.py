"""The functions that users call: on a formula, on a number, or entry by entry on an array."""

import math
from typing import Any

from pysip.algebra.exact import single
from pysip.algebra.functions.base import Function
from pysip.algebra.functions.catalogue import BY_NAME
from pysip.algebra.functions.pi import PI
from pysip.errors import InputError
from pysip.model import arithmetic
from pysip.model.expression import as_terms
from pysip.model.polynomial import Polynomial, flatten
from pysip.model.symbols import Applied
from pysip.model.variables import is_sequence

pi = Polynomial(single(Applied(PI, ({},))))


def sqrt(p: object) -> Any:
    """The square root, which is defined where p >= 0."""
    return _entrywise(BY_NAME["sqrt"], p)


def exp(p: object) -> Any:
    """The exponential function."""
    return _entrywise(BY_NAME["exp"], p)


def log(p: object) -> Any:
    """The natural logarithm, which is defined where p > 0."""
    return _entrywise(BY_NAME["log"], p)


def sin(p: object) -> Any:
    """The sine of an angle in radians."""
    return _entrywise(BY_NAME["sin"], p)


def cos(p: object) -> Any:
    """The cosine of an angle in radians."""
    return _entrywise(BY_NAME["cos"], p)


def tan(p: object) -> Any:
    """The tangent, which is defined where the cosine is not zero."""
    return _entrywise(BY_NAME["tan"], p)


def atan(p: object) -> Any:
    """The inverse tangent, between -pi / 2 and pi / 2."""
    return _entrywise(BY_NAME["atan"], p)


def tanh(p: object) -> Any:
    """The hyperbolic tangent."""
    return _entrywise(BY_NAME["tanh"], p)


def norm(v: object, ord: object = 2) -> Polynomial:
    """The 1, 2 or infinity norm of all the entries of v."""
    entries = [as_terms(entry) for entry in flatten(v)]
    if not entries:
        raise InputError("norm needs at least one entry")
    if is_sequence(ord) or isinstance(ord, Polynomial) or ord not in (1, 2, math.inf, "inf"):
        raise InputError(f"ord must be 1, 2 or inf, not {ord!r:.40}; give the entries as one list or array")
    return Polynomial(arithmetic.vector_norm(entries, ord))


def _entrywise(function: Function, p: object) -> Any:
    if not is_sequence(p):
        return Polynomial(arithmetic.apply(function, as_terms(p)))
    import numpy as np

    from pysip.model.arrays import as_vector

    return as_vector(
        np.frompyfunc(lambda entry: _entrywise(function, entry), 1, 1)(np.asarray(p, dtype=object))
    )
