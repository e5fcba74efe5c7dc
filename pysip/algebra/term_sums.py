"""A polynomial's value, term by term, on arrays of any kind of number."""

from collections.abc import Callable, Mapping
from typing import Any

from flint import fmpq

from pysip.algebra.exact import Poly, powers


class Terms:
    def __init__(self, p: Poly, of_number: Callable[[fmpq], Any]) -> None:
        self.factors = list(map(powers, p))
        self.coefficients = list(map(of_number, p.values()))

    def total(self, columns: Mapping[int, Any], zero: Any) -> Any:
        raised: dict[int, list[Any]] = {}
        total = zero
        for factors, coefficient in zip(self.factors, self.coefficients, strict=True):
            term = coefficient
            for variable, exponent in factors:
                known = raised.setdefault(variable, [columns[variable]])
                while len(known) < exponent:
                    known.append(known[-1] * known[0])
                term = known[exponent - 1] * term
            total = total + term
        return total
