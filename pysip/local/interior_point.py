"""Local minimisation in many variables, by a primal-dual interior-point method.

Each step solves one quasi-definite system. Its signs show whether the curvature had to be raised, and a step
is taken if it lowers a merit function with the violation in it.
"""

import time
from typing import Any

import numpy as np

from pysip.algebra.clock import check_time
from pysip.algebra.monomials import Floats
from pysip.local.saddle_systems import DenseSystem, SparseSystem
from pysip.local.smooth import MOST_DENSE_ENTRIES, Smooth

LEAST_UNIT = 100  # times a row's floor; a flat row must not dominate the violation
FIRST_BARRIER, LAST_BARRIER = 1e-3, 1e-10  # the first is small, so that the start still decides the basin
BARRIER_FALL, BARRIER_POWER = 0.2, 1.4  # it falls by the one at first, and superlinearly later
CENTRED = 10  # times the barrier; with errors below that, it is lowered
PUSH = 1e-2  # of a variable's scale, by which the start is moved inside its sides
TO_BOUNDARY = 0.995  # of the way, at most
EQUALITY_SLACK = 1e-9  # on the diagonal, for equalities that depend on each other
LEAST_SHIFT, FIRST_SHIFT, MOST_SHIFT = 1e-8, 1e-3, 1e10  # of the curvature
SHIFT_GROWTH, SHIFT_FALL = 3.0, 4.0  # more than is needed makes for short steps
DECREASE = 1e-4  # of what the merit's slope promises
ROUNDING = 1e-14  # of the merit, by which a last step may seem to raise it
MOST_HALVINGS = 25  # of a step
MOST_STEPS = 200  # it needs a few tens where it converges
MOST_SHORT_STEPS, SHORT = 12, 1e-3  # in a row; by then it is stuck against an infeasible corner
DUAL_SPREAD = 1e10  # by which a multiplier may differ from the one that the barrier asks for


def interior_point(smooth: Smooth, x: Floats, deadline: float) -> Floats:
    run, short = _Run(smooth, x), 0
    for _ in range(MOST_STEPS):
        check_time()
        length = run.step()
        short = short + 1 if length < SHORT else 0
        if not length or short > MOST_SHORT_STEPS or time.monotonic() > deadline:
            break
    return smooth.clip(run.point(run.z))


class _Run:
    """`z` is the scaled move of the free variables. Their finite sides follow the rows, as inequalities."""

    def __init__(self, smooth: Smooth, x: Floats) -> None:
        self.smooth, self.start, self.free = smooth, x, np.flatnonzero(smooth.low < smooth.high)
        self.scale = smooth.scale(x)[self.free]
        low, high = ((end - x)[self.free] / self.scale for end in (smooth.low, smooth.high))
        self.z = np.clip(0.0, low + PUSH, high - PUSH)
        ends = np.concatenate([low, -high])
        self.sides = np.flatnonzero(np.isfinite(ends))
        self.ends, entries = ends[self.sides], len(x) * (smooth.rows.pattern.height + len(ends))
        kind = DenseSystem if entries <= MOST_DENSE_ENTRIES else SparseSystem
        self.system = kind(smooth, self.free, self.scale, self.sides)
        self.units = np.maximum(self.system.slopes(x), LEAST_UNIT * smooth.least_units)
        self.values = self._values(self.z)
        self.signed = np.arange(len(self.values) - 1) >= smooth.equalities
        self.slacks = np.maximum(self.values[1:], PUSH)[self.signed]
        self.barrier, self.penalty, self.shift = FIRST_BARRIER, 0.0, 0.0
        self.duals = np.zeros(len(self.signed))
        self.duals[self.signed] = self.barrier / self.slacks

    def point(self, z: Floats) -> Floats:
        x = self.start.copy()
        x[self.free] += self.scale * z
        return x

    def step(self) -> float:
        """Returns the share of Newton's step that was taken, or zero at the end."""
        x, signed, slacks, duals = self.point(self.z), self.signed, self.slacks, self.duals
        gradient, normals = self.system.derivatives(x, self.units)
        pull, misses = gradient - normals.T @ duals, self._misses(self.values, slacks)
        error = max(
            np.abs(pull).max() / max(1.0, np.abs(duals).mean() if len(duals) else 0.0), _largest(misses)
        )
        while max(error, _largest(slacks * duals[signed] - self.barrier)) <= CENTRED * self.barrier:
            if self.barrier <= LAST_BARRIER:
                return 0.0
            self.barrier = max(min(BARRIER_FALL * self.barrier, self.barrier**BARRIER_POWER), LAST_BARRIER)

        weights = np.append(1.0, -duals[: len(self.units) - 1]) / self.units
        curvature = self.system.curvature(x, weights)
        give, wanted = np.full(len(duals), EQUALITY_SLACK), -misses
        give[signed] = slacks / duals[signed]
        wanted[signed] += self.barrier / duals[signed] - slacks
        if (solution := self._solve(curvature, normals, give, np.concatenate([-pull, wanted]))) is None:
            return 0.0
        move, dual_move = solution[: len(self.z)], -solution[len(self.z) :]
        slack_move = (normals @ move + misses)[signed]
        slope = gradient @ move - self.barrier * (slack_move / slacks).sum()
        if violation := np.abs(misses).sum():
            self.penalty = max(
                self.penalty / 2, 2 * (slope + max(move @ (curvature @ move), 0.0) / 2) / violation
            )
        length = self._advance(move, slack_move, min(slope - self.penalty * violation, 0.0))
        self.duals = duals + np.where(signed, _room(duals[signed], dual_move[signed]), length) * dual_move
        central = self.barrier / self.slacks
        self.duals[signed] = np.clip(self.duals[signed], central / DUAL_SPREAD, central * DUAL_SPREAD)
        return length

    def _solve(self, curvature: Any, normals: Any, give: Floats, wanted: Floats) -> Floats | None:
        count, factorised = len(self.z), self.system.factoriser(curvature, normals, give)
        shift = self.shift / SHIFT_FALL if self.shift > FIRST_SHIFT else LEAST_SHIFT
        while shift < MOST_SHIFT:
            if (solve := factorised(shift)) is not None:
                self.shift, solution = shift, solve(wanted)
                move, pulls = solution[:count], solution[count:]
                image = curvature @ move + shift * move + normals.T @ pulls, normals @ move - give * pulls
                solution += solve(wanted - np.concatenate(image))
                return solution if np.isfinite(solution).all() else None
            shift = max(SHIFT_GROWTH * shift, FIRST_SHIFT)
        return None

    def _advance(self, move: Floats, slack_move: Floats, slope: float) -> float:
        length, before = _room(self.slacks, slack_move), self._merit(self.values, self.slacks)
        for _ in range(MOST_HALVINGS):
            values = self._values(z := self.z + length * move)
            # A row with more room than its slack says is not violated.
            slacks = np.maximum(self.slacks + length * slack_move, values[1:][self.signed])
            if self._merit(values, slacks) <= before + DECREASE * length * slope + ROUNDING * abs(before):
                self.z, self.values, self.slacks = z, values, slacks
                return length
            length /= 2
        return 0.0

    def _values(self, z: Floats) -> Floats:
        slacks = np.concatenate([z, -z])[self.sides] - self.ends
        return np.concatenate([self.smooth.values(self.point(z)) / self.units, slacks])

    def _misses(self, values: Floats, slacks: Floats) -> Floats:
        misses = values[1:].copy()
        misses[self.signed] -= slacks
        return misses

    def _merit(self, values: Floats, slacks: Floats) -> float:
        violation = np.abs(self._misses(values, slacks)).sum()
        return float(values[0] - self.barrier * np.log(slacks).sum() + self.penalty * violation)


def _room(positive: Floats, move: Floats) -> float:
    """The share of the move that keeps them positive."""
    return TO_BOUNDARY / max(float((-move / positive).max(initial=0.0)), TO_BOUNDARY)


def _largest(entries: Floats) -> float:
    return float(np.abs(entries).max(initial=0.0))
