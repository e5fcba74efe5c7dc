"""Finds rational coefficients for a curve, so that given polynomials end up positive along it.

Far out, the highest coefficient of each polynomial decides its sign. A local solver makes as many of
these positive as it can. Those that stay at zero become equations, which are solved exactly, and the
next coefficient takes their place.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from flint import fmpq

from pysip.algebra.exact import (
    ONE,
    ZERO,
    Poly,
    Substitution,
    add,
    by_powers,
    constant,
    degree,
    derivative,
    evaluate,
    rational,
    scale,
    single,
    subtract,
    support,
)
from pysip.algebra.factoring import factorise
from pysip.algebra.monomials import Floats
from pysip.algebra.rounding import nearest_fraction
from pysip.local.evaluation import PolyMap
from pysip.local.minimization import descend
from pysip.local.smooth import Smooth
from pysip.search.settings import Settings

MOST_SOLVES = 40  # the choices of values form a tree, which could be endless
MOST_EQUATIONS = 2_000  # more than any curve within the limit on terms has
MOST_FACTORED_TERMS = 500  # longer equations are slow to factor
ROOM = 0.02  # how far above zero a coefficient is wanted, in its own units
TIGHT = 1e-7  # a coefficient that gets no more room than this has to be zero
FLOAT_DIGITS = 16  # a finer fraction would only copy the rounding
FLAT = 1e-3  # a normalised equation with less slope is likely a square
OBJECTIVE_WEIGHT = 10  # room for the objective to fall matters more than a constraint's
STIFFNESS = 1e-3  # holds the unknowns near the guess, but yields to any room
HAIR = 1e-10  # turns a top such as -(a - b)^2, whose gradient vanishes, into a thin tube
MOST_VIOLATION = 1e-6  # a local solution that misses by more shows that there is no such curve
MOST_FIXED = 3  # unknowns of one equation that are tried, as MOST_SOLVES must last
MOST_VALUES = 5  # for each of them, the simplest first
GRIDS = (1, 2, *(10**digits for digits in range(1, 13)))  # whole numbers, halves, and ever more decimals

Series = list[Poly]  # coefficients in the unknowns, from the highest power of the parameter down


def series(p: Poly) -> Series:
    """The parameter is variable 0, and the unknowns are the others."""
    parts = by_powers(p, 0)
    return [parts[power] for power in sorted(parts, reverse=True)]


@dataclass(frozen=True, eq=False)
class Ansatz:
    """A curve with unknown coefficients, and a guess at them.

    Each slack must end up positive, or else be zero. The first is the objective's fall, which cannot be.
    """

    curve: list[Poly]
    slacks: list[Series]
    equations: list[Poly]
    guess: Floats

    def given(self, images: dict[int, Poly]) -> "Ansatz":
        substitution = Substitution(images)

        def put(p: Poly) -> Poly:
            return p if images.keys().isdisjoint(support(p)) else substitution(p)

        slacks = [[q for p in slack if (q := put(p))] for slack in self.slacks]
        equations = [q for p in self.equations if (q := put(p))]
        return Ansatz(list(map(put, self.curve)), slacks, equations, self.guess)

    @property
    def tops(self) -> list[Poly]:
        return [slack[0] for slack in self.slacks if slack]


def exact_curve(ansatz: Ansatz, settings: Settings) -> list[Poly] | None:
    """The curve without unknowns. Where a value has to be chosen for one, a few are tried in turn."""
    pending = [ansatz]
    for _ in range(MOST_SOLVES):
        if not pending or settings.expired:
            break
        reduced = _eliminated(pending.pop())
        found = None if reduced is None else _roomiest(reduced, settings.deadline)
        if found is None:
            continue
        ansatz, tight = found
        if tight:
            slacks = [slack[1:] if slack and slack[0] in tight else slack for slack in ansatz.slacks]
            pending.append(replace(ansatz, slacks=slacks, equations=[*ansatz.equations, *tight]))
        elif ansatz.equations:
            pending += reversed(list(_with_one_fixed(ansatz)))
        elif (curve := _rounded(ansatz)) is not None:
            return curve
    return None


def simple_near(value: float, tolerance: float) -> fmpq:
    """A fraction of few digits within the tolerance."""
    for digits in range(FLOAT_DIGITS):
        near = nearest_fraction(value, 10**digits)
        if abs(float(near) - value) <= tolerance:
            break
    return near


def _eliminated(ansatz: Ansatz) -> Ansatz | None:
    """Solves what equations it can, each for one unknown. None if they fail, or the objective is flat."""
    hard: list[Poly] = []
    for _ in range(MOST_EQUATIONS):
        if not ansatz.slacks[0]:
            break
        waiting = [p for p in ansatz.equations if p not in hard]
        if not waiting:
            return ansatz
        equation = min(waiting, key=lambda p: (degree(p), len(p)))
        if not support(equation):
            break
        curved = {v for m in equation if len(m) > 1 for v in m}
        if linear := support(equation) - curved:
            unknown = max(linear, key=lambda v: (abs(equation[v,]), v))
            solution = subtract(single(unknown), scale(equation, 1 / equation[unknown,]))
            ansatz = ansatz.given({unknown: solution})
        elif simpler := _simpler(equation, ansatz.guess):
            ansatz = replace(ansatz, equations=[*(p for p in ansatz.equations if p != equation), *simpler])
        else:
            hard.append(equation)
    return None


def _simpler(equation: Poly, guess: Floats) -> list[Poly]:
    """Equations of lower degree that likely say the same near the guess: a factor, or a square's gradient."""
    _, factors = factorise(equation) if len(equation) <= MOST_FACTORED_TERMS else (ONE, [(equation, 1)])
    rows = PolyMap.of([_normalised(factor) for factor, _ in factors], np.zeros(len(guess)))
    values, slopes = np.abs(rows(guess)), np.abs(rows.jacobian(guess)).max(axis=1)
    if len(factors) > 1 or factors[0][1] > 1:
        return [factors[int(np.argmin(values / (slopes + FLAT)))][0]]
    return [derivative(equation, v) for v in sorted(support(equation))] if slopes[0] < FLAT else []


def _normalised(p: Poly) -> Poly:
    return scale(p, 1 / max((abs(c) for m, c in p.items() if m), default=abs(p.get((), ONE))))


def _roomiest(ansatz: Ansatz, deadline: float) -> tuple[Ansatz, list[Poly]] | None:
    """Moves the guess a little, to leave each top coefficient room above zero. Lists those that get none."""
    if any(not support(top) and top[()] < 0 for top in ansatz.tops):
        return None
    tops = [top for top in ansatz.tops if support(top)]
    count, rooms = len(ansatz.guess), range(len(ansatz.guess), len(ansatz.guess) + len(tops))
    moving = sorted(set().union(*map(support, [*tops, *ansatz.equations])))
    if not moving:
        return ansatz, []
    sizes = np.maximum(np.abs(ansatz.guess), 1.0)
    objective: Poly = {
        (room,): -ONE * (OBJECTIVE_WEIGHT if top is ansatz.slacks[0][0] else 1)
        for room, top in zip(rooms, tops, strict=True)
    }
    for v in moving:
        weight = rational(STIFFNESS / sizes[v] ** 2)
        objective |= {(v, v): weight, (v,): -2 * weight * rational(float(ansatz.guess[v]))}
    hair = constant(rational(HAIR))
    rows = [add(_normalised(top), {(room,): -ONE}, hair) for room, top in zip(rooms, tops, strict=True)]
    polys = [objective, *map(_normalised, ansatz.equations), *rows]
    low = np.concatenate([np.full(count, -math.inf), np.zeros(len(tops))])
    high = np.concatenate([np.full(count, math.inf), np.full(len(tops), ROOM)])
    smooth = Smooth(PolyMap.of(polys, np.zeros(len(low))), len(ansatz.equations), low, high)
    point = descend(smooth, np.concatenate([ansatz.guess, np.zeros(len(tops))]), deadline)
    if not smooth.violation(point) <= MOST_VIOLATION:
        return None
    point[count:] = 0.0
    values = smooth.values(point)[1 + len(ansatz.equations) :]
    return replace(ansatz, guess=point[:count]), [t for t, v in zip(tops, values, strict=True) if v <= TIGHT]


def _with_one_fixed(ansatz: Ansatz) -> Iterator[Ansatz]:
    """Fixing an unknown may leave a nonlinear equation linear, or let it factor."""
    equation = min(ansatz.equations, key=lambda p: (len(support(p)), degree(p)))
    unknowns = sorted(support(equation), key=lambda v: -max(m.count(v) for m in equation))
    for unknown in unknowns[:MOST_FIXED] if len(unknowns) > 1 else ():
        for choice in dict.fromkeys(
            itertools.islice(_simple_values(float(ansatz.guess[unknown])), MOST_VALUES)
        ):
            yield ansatz.given({unknown: constant(choice)})


def _rounded(ansatz: Ansatz) -> list[Poly] | None:
    """The curve with each coefficient in turn made as simple as keeps every top positive."""
    values = list(map(rational, ansatz.guess.tolist()))
    used = [(top, support(top)) for top in ansatz.tops]
    unknowns = set().union(*map(support, ansatz.curve)) - {0}
    for unknown in sorted(unknowns):
        tops = [top for top, variables in used if unknown in variables]
        for choice in _simple_values(float(ansatz.guess[unknown])):
            values[unknown] = choice
            if all(evaluate(top, values) > ZERO for top in tops):
                break
        else:
            return None
    return list(map(Substitution({v: constant(values[v]) for v in unknowns}), ansatz.curve))


def _simple_values(value: float) -> Iterator[fmpq]:
    """The neighbours of a number on ever finer grids, the nearer one first."""
    for parts in GRIDS:
        scaled = value * parts
        for near in sorted({math.floor(scaled), math.ceil(scaled)}, key=lambda k: abs(k - scaled)):
            yield fmpq(near, parts)
