"""The multipliers behind a safe bound, in the form that an exact checker replays."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from pysip.algebra.arrays import ArrayPoly
from pysip.algebra.monomials import Floats, Ints
from pysip.moments.assembly import Assembly
from pysip.moments.bound import Multipliers, root_exponents
from pysip.moments.shape import Origin


@dataclass(frozen=True, eq=False)
class SquareTerm:
    """(product of the factors) * ||2**exponent * root @ basis||^2.

    A factor j >= 0 is inequality j, ~(2*i) is 1 + z_i and ~(2*i + 1) is 1 - z_i.
    """

    factors: tuple[int, ...]
    basis: Ints
    root: Ints
    exponent: int


@dataclass(frozen=True)
class Identity:
    """Terms that are nonnegative on the feasible set.

    `multiples` pairs the index of an equality with its multiplier, whose floats are meant exactly.
    With r = objective - all terms, r's constant less the 1-norm of its other coefficients is at
    least the bound. For an empty set, that number is positive with the objective taken as zero.
    """

    squares: list[SquareTerm]
    multiples: list[tuple[int, ArrayPoly]]


def write_identity(assembly: Assembly, origins: list[Origin], multipliers: Multipliers) -> Identity:
    squares = []
    pieces: dict[int, list[tuple[Ints, Floats]]] = defaultdict(list)
    for batch, roots in zip(assembly.blocks, multipliers.roots, strict=True):
        # One bit more, for a root that rounding carried up to a power of two.
        exponents = root_exponents(roots) - 1
        integers = np.ldexp(roots, -exponents).astype(np.int64)
        nonzero = integers != 0
        rows, columns = nonzero.any(axis=2), nonzero.any(axis=1)
        for k in np.flatnonzero(rows.any(axis=1)):
            factors = assembly.sources[batch.sources[k]]
            if factors and factors[0] >= 0 and (origin := origins[factors[0]]).sign:
                # Half of a truncated equality: the checker takes its scalar as a multiplier.
                pieces[origin.index].append((batch.bases[k, :, :0], origin.sign * roots[k, 0] ** 2))
            else:
                root = integers[k][rows[k]][:, columns[k]]
                squares.append(SquareTerm(factors, batch.bases[k][columns[k]], root, int(exponents[k, 0, 0])))
    multiples = [
        (index, ArrayPoly(parts[0][0], np.sum([values for _, values in parts], axis=0)))
        for index, parts in pieces.items()
    ]

    used = np.flatnonzero((assembly.free_sources < len(origins)) & (multipliers.free != 0))
    used = used[np.argsort(assembly.free_sources[used], kind="stable")]
    sources, starts = np.unique(assembly.free_sources[used], return_index=True)
    for source, own in zip(sources, np.split(used, starts[1:]), strict=False):
        multiplier = ArrayPoly(assembly.free_monomials[own], multipliers.free[own])
        multiples.append((origins[source].index, multiplier))
    return Identity(squares, multiples)
