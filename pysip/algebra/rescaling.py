"""Rescales many polynomials to the unit box at once, in floating point and with a bound on the error.

With x = centre + radius * z, a coefficient in z is a sum of products. Its error is at most a few roundings
of the same sum taken in absolute values. Where that is too much of a polynomial, as when a narrow box makes
its terms cancel, it is left to exact arithmetic.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import product

import numpy as np

from pysip.algebra.arrays import ArrayPoly
from pysip.algebra.clock import paced
from pysip.algebra.exact import ONE, TWO, ZERO, Monomial, Poly, powers
from pysip.algebra.intervals import Box
from pysip.algebra.monomials import Floats, Ints, padded
from pysip.algebra.rounding import nearest_float
from pysip.algebra.scaled import Scaled, reach

MOST_ERROR = 2.0**-28  # of a polynomial's 1-norm; so much is lost only on a narrow box, where that is tiny
EPSILON = 2.0**-52  # twice the most that one rounding can lose, which covers the terms of higher order
MOST_PRODUCTS = 20_000  # in one polynomial, which bounds the memory of those that are remembered
MOST_DEGREE = 40  # a higher power of a narrow side is near to underflow
SMALLEST = 1e-100  # of a coefficient and of a product of centres and radii, so that nothing underflows
REMEMBERED_BATCHES = 4  # a program's own facts come up at every node
REMEMBERED_PATTERNS = 2048  # the cuts of one block share one


@dataclass(frozen=True, eq=False)
class _Pattern:
    """Product k is term sources[k] times binomials[k] times lengths[k] picks, and adds to row targets[k].

    A pick is 0 for the number one, 2 v + 1 for the centre of variable v, and 2 v + 2 for its radius.
    `factors` has the monomials in z, the constant first. `roundings` is the most in one coefficient.
    """

    sources: Ints
    binomials: Floats
    lengths: Ints
    picks: Ints
    targets: Ints
    factors: Ints
    degrees: Ints
    roundings: int


@dataclass(frozen=True, eq=False)
class Expansion:
    """A polynomial, made ready to be rescaled to any box."""

    pattern: _Pattern
    weights: Floats

    @classmethod
    def of(cls, poly: Poly) -> "Expansion | None":
        """None if it is too large, or its coefficients are beyond floating point."""
        coefficients = list(map(nearest_float, poly.values()))
        if not 0 < len(poly) <= MOST_PRODUCTS or min(map(abs, coefficients)) < SMALLEST:
            return None
        if (pattern := _pattern(tuple(poly))) is None:
            return None
        return cls(pattern, np.array(coefficients)[pattern.sources] * pattern.binomials)


def rounded_sides(box: Box) -> Floats:
    """The centre and the radius of each side. One that would underflow is not let pass for zero."""
    exact = [
        value
        for low, high in box
        for value in (
            (ZERO, ONE) if low is None or high is None else ((low + high) / TWO, (high - low) / TWO)
        )
    ]
    return np.array([(nearest_float(value) or math.ulp(0.0)) if value else 0.0 for value in exact])


class _Batch:
    """The patterns of several polynomials, laid end to end."""

    def __init__(self, expansions: tuple[Expansion, ...]) -> None:
        self.patterns = patterns = [expansion.pattern for expansion in expansions]
        self.width = max(p.factors.shape[1] for p in patterns) + 1
        self.picks = np.concatenate([p.picks for p in patterns])
        self.weights = np.concatenate([expansion.weights for expansion in expansions])
        lengths = np.concatenate([p.lengths for p in patterns])
        self.counts = counts = np.array([len(p.factors) for p in patterns])
        self.firsts, self.starts = lengths.cumsum() - lengths, counts.cumsum() - counts
        self.owners = np.arange(len(counts)).repeat(counts)
        self.targets = np.concatenate([p.targets for p in patterns])
        self.targets += self.starts.repeat([len(p.targets) for p in patterns])
        self.roundings = EPSILON * np.array([p.roundings for p in patterns])[self.owners]
        self.places = self.owners * self.width + np.concatenate([p.degrees for p in patterns])


_batch = lru_cache(maxsize=REMEMBERED_BATCHES)(_Batch)


def rescaled(expansions: Sequence[Expansion], sides: Floats) -> list[Scaled | None]:
    """Each polynomial on the unit box, or None where floats are not good enough."""
    if not expansions:
        return []
    batch = _batch(tuple(expansions))
    picked, starts, width = np.concatenate([[1.0], sides])[batch.picks], batch.starts, batch.width
    if np.abs(picked).min(where=picked != 0, initial=1.0) ** (width - 1) < SMALLEST:
        return [None] * len(expansions)
    with np.errstate(all="ignore"):  # an overflow fails the test of the error
        products = np.multiply.reduceat(picked, batch.firsts) * batch.weights
        values: Floats = np.bincount(batch.targets, products).astype(float, copy=False)
        errors = np.bincount(batch.targets, np.abs(products)) * batch.roundings
        # A term that may be nothing but rounding is dropped, so that sparsity and symmetry survive.
        sizes = np.abs(values)
        kept = sizes > errors
        errors += sizes * ~kept
        values, sizes = np.where(kept, values, 0.0), np.where(kept, sizes, 0.0)
        totals = np.add.reduceat(sizes, starts)
        shares = np.where(totals < 1 / SMALLEST, np.add.reduceat(errors, starts) / totals, np.inf)
        exponents = np.frexp(np.maximum.reduceat(sizes, starts))[1]
        values = np.ldexp(values, -exponents[batch.owners])
        norms = np.bincount(batch.places, np.abs(values), len(starts) * width).reshape(-1, width)
        reaches = reach(norms[:, 1:].sum(axis=1), norms.sum(axis=1), batch.counts, shares)
        lows, highs = values[starts] - reaches, values[starts] + reaches
    whole = np.logical_and.reduceat(kept, starts)
    found: list[Scaled | None] = []
    columns = (starts, starts + batch.counts, shares, exponents, whole, lows, highs, norms)
    for pattern, start, stop, share, exponent, is_whole, low, high, by_degree in zip(
        batch.patterns, *(column.tolist() for column in columns), strict=True
    ):
        if not share <= MOST_ERROR:
            found.append(None)
            continue
        while not by_degree[-1]:
            by_degree.pop()
        factors, coefficients, degrees = pattern.factors, values[start:stop], pattern.degrees
        if not is_whole:
            (own,) = kept[start:stop].nonzero()
            factors = factors.take(own, 0)[:, : len(by_degree) - 1]
            coefficients, degrees = coefficients[own], degrees[own]
        arrays = ArrayPoly(factors, coefficients, share)
        found.append(Scaled.measured(arrays, exponent, degrees, by_degree, (low, high)))
    return found


@lru_cache(maxsize=REMEMBERED_PATTERNS)
def _pattern(monomials: tuple[Monomial, ...]) -> _Pattern | None:
    degree, terms = max(map(len, monomials)), list(map(powers, monomials))
    if degree > MOST_DEGREE or sum(math.prod([k + 1 for _, k in term]) for term in terms) > MOST_PRODUCTS:
        return None
    sources, binomials, lengths, picks, images = [], [], [], [], []
    for source, term in enumerate(paced(terms)):
        for choice in product(*[_binomial_terms(v, k) for v, k in term]):
            binomial, own, image = 1, [0], Monomial()
            for count, more, part in choice:
                binomial, own, image = binomial * count, own + more, image + part
            sources.append(source)
            binomials.append(binomial)
            lengths.append(len(own))
            picks += own
            images.append(image)
    table = sorted(set(images), key=lambda m: (len(m), m))
    places = {m: at for at, m in enumerate(table)}
    targets = np.array([places[m] for m in images])
    # Each pick, the coefficient and the binomial are rounded and multiplied; then come the additions.
    roundings = 2 * (degree + 2) + int(np.bincount(targets).max())
    return _Pattern(
        np.array(sources),
        np.array(binomials, dtype=float),
        np.array(lengths),
        np.array(picks),
        targets,
        padded(table, degree),
        np.array(list(map(len, table))),
        roundings,
    )


@lru_cache(maxsize=REMEMBERED_PATTERNS)
def _binomial_terms(variable: int, power: int) -> list[tuple[int, list[int], Monomial]]:
    """The terms of (centre + radius * z)^power: the multiple, the picks and the monomial of each."""
    centre, radius = 2 * variable + 1, 2 * variable + 2
    return [
        (math.comb(power, k), [centre] * (power - k) + [radius] * k, (variable,) * k)
        for k in range(power + 1)
    ]
