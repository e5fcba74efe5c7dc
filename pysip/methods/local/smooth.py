"""Local minimisation. It only proposes points; nothing that it returns is taken on trust."""

import math
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pysip.methods.local.evaluation import PolyMap, far_origin, float_sides
from pysip.model.program import Program
from pysip.sdp.program import Floats

MOST_DENSE = 80  # variables; beyond this a dense quadratic subproblem costs more than it saves
INSIDE = 1e-9  # the distance, in units of a side, within which a point counts as in a set
HORIZON = 1e12  # keeps the iterates finite where there are no bounds


@dataclass(frozen=True, eq=False)
class Smooth:
    """Minimise row 0 on a box, with the next `equalities` rows at zero and the others not below it.

    The rows may use further variables after x, which are offset + slope @ x.
    """

    rows: PolyMap
    equalities: int
    low: Floats
    high: Floats
    slope: Floats | None = None
    offset: Floats | None = None

    @classmethod
    def of(cls, program: Program) -> "Smooth":
        """A program without its blocks."""
        low, high = float_sides(program.box)
        polys = [program.objective, *program.equalities, *program.inequalities]
        return cls(PolyMap.of(polys, far_origin(low, high)), len(program.equalities), low, high)

    def extended(self, x: Floats) -> Floats:
        return (
            x
            if self.slope is None or self.offset is None
            else np.concatenate([x, self.offset + self.slope @ x])
        )

    def _pulled_back(self, derivative: Floats) -> Floats:
        count = len(self.low)
        if self.slope is None:
            return derivative
        return derivative[..., :count] + derivative[..., count:] @ self.slope

    def values(self, x: Floats) -> Floats:
        return self.rows(self.extended(x))

    def jacobian(self, x: Floats) -> Floats:
        return self._pulled_back(self.rows.jacobian(self.extended(x)))

    def gradient(self, x: Floats, weights: Floats) -> Floats:
        return self._pulled_back(self.rows.gradient(self.extended(x), weights))

    def excesses(self, values: Floats) -> Floats:
        """How far each constraint is from holding, given the rows' values along the last axis."""
        split = 1 + self.equalities
        return np.concatenate([np.abs(values[..., 1:split]), np.maximum(-values[..., split:], 0)], axis=-1)

    def violation(self, x: Floats) -> float:
        return float(self.excesses(self.values(x)).max(initial=0.0))

    def holds(self, x: Floats) -> bool:
        """Whether x is within a tiny step of meeting each constraint, however that is scaled."""
        if self.rows.pattern.height == 1:
            return True
        excesses = self.excesses(self.values(x))
        if not excesses.any():
            return True
        slopes = np.abs(self.jacobian(x)[1:] * self.scale(x)).max(axis=1, initial=0.0)
        return bool((excesses <= INSIDE * slopes + 1e-12 * self.least_units[1:]).all())

    def scale(self, x: Floats) -> Floats:
        """A fair length for a step in each variable."""
        scale = np.minimum(self.high / 2 - self.low / 2, np.maximum(np.abs(x), 1.0))
        return np.where(scale > 0, scale, 1.0)

    def clip(self, x: Floats) -> Floats:
        return np.minimum(np.maximum(x, self.low), self.high)

    @cached_property
    def least_units(self) -> Floats:
        """A floor for each row's unit, for points at which its gradient vanishes."""
        largest = np.zeros(self.rows.pattern.height)
        np.maximum.at(largest, self.rows.pattern.rows, np.abs(self.rows.coefficients))
        return 1e-2 * np.where(largest > 0, np.minimum(largest, 1.0), 1.0)


def polish(program: Program, start: Floats) -> Floats | None:
    """A local minimiser of a plain program near the start, or None if none was found."""
    with np.errstate(all="ignore"):
        smooth = Smooth.of(program)
        x = descend(smooth, start)
        return x if smooth.violation(x) <= 1e-6 else None


def descend(smooth: Smooth, start: Floats, deadline: float = math.inf, *, brief: bool = False) -> Floats:
    """A point of the box, at best a local minimiser. `brief` gives up early, for one start among many."""
    x = smooth.clip(np.clip(np.nan_to_num(start), -HORIZON, HORIZON))
    if not len(x):
        return x
    if len(x) > MOST_DENSE:
        return _augmented_lagrangian(smooth, x, deadline)
    for _ in range(1 if brief else 3):
        start = x
        x, resolution = _sequential_quadratic(smooth, start, deadline, (15 if brief else 60) + 4 * len(x))
        value = smooth.values(x)[0]
        # Start again if the units of a distant start were too coarse, or if SLSQP took a long step that
        # happened to leave the value alone for convergence.
        level = abs(value - smooth.values(start)[0]) <= resolution and np.abs(x - start).max() > 1e-3
        if resolution <= 1e-9 * max(1.0, abs(value)) and smooth.violation(x) <= 1e-7 and not level:
            break
    return _sharpened(smooth, x)


def _sharpened(smooth: Smooth, x: Floats) -> Floats:
    """Newton steps onto the constraints that x nearly meets, since SLSQP can stop a few digits short."""
    for _ in range(3):
        values = smooth.values(x)
        violation = smooth.excesses(values).max(initial=0.0)
        if not violation > 1e-12:
            break
        scale = smooth.scale(x)
        scale *= np.minimum(x - smooth.low, smooth.high - x) > 1e-9 * scale
        normals = smooth.jacobian(x)[1:] * scale
        lengths = np.abs(normals).max(axis=1) + 1e-100
        distances = values[1:] / lengths
        rows = (distances < 1e-9) | (np.arange(len(lengths)) < smooth.equalities)
        rows &= lengths > 1e-99
        if not np.abs(distances[rows]).max(initial=0.0) < 1e-4:
            break
        step = np.linalg.lstsq(normals[rows] / lengths[rows, None], -distances[rows], rcond=1e-8)[0]
        nearer = smooth.clip(x + step * scale)
        if not smooth.violation(nearer) < violation:
            break
        x = nearer
    return x


def _unit_sides(smooth: Smooth, start: Floats, scale: Floats) -> tuple[Floats, Floats]:
    low = np.where(np.isfinite(smooth.low), smooth.low, np.minimum(start, 0) - HORIZON)
    high = np.where(np.isfinite(smooth.high), smooth.high, np.maximum(start, 0) + HORIZON)
    return (low - start) / scale, (high - start) / scale


def _remembered(function: Callable[[Floats], Floats]) -> Callable[[Floats], Floats]:
    """SciPy asks for the objective and each kind of constraint in turn, at one point."""
    last: dict[bytes, Floats] = {}

    def remembered(z: Floats) -> Floats:
        key = z.tobytes()
        if key not in last:
            last.clear()
            last[key] = function(z)
        return last[key]

    return remembered


class _OutOfTimeError(Exception):
    pass


def _sequential_quadratic(smooth: Smooth, start: Floats, deadline: float, steps: int) -> tuple[Floats, float]:
    """One run of SLSQP in scaled units: the point, and the objective's change that it could resolve."""
    from scipy.optimize import Bounds, minimize

    tolerance = 1e-12
    scale = smooth.scale(start)
    first = smooth.jacobian(start) * scale
    if not np.isfinite(first).all():
        return start, 0.0
    units = np.maximum(np.abs(first).max(axis=1), smooth.least_units)
    weights = scale / units[:, None]

    def scaled_values(z: Floats) -> Floats:
        if time.monotonic() > deadline:
            raise _OutOfTimeError
        return smooth.values(start + scale * z) / units

    values = _remembered(scaled_values)
    jacobian = _remembered(lambda z: smooth.jacobian(start + scale * z) * weights)

    # SLSQP fails on dependent equalities. They are left out, or where they are flat become two inequalities.
    movable = first[1 : 1 + smooth.equalities] * (smooth.low < smooth.high)
    kept = _independent(movable / units[1 : 1 + smooth.equalities, None])
    flat = np.abs(movable).max(axis=1, initial=0.0) <= 1e-6 * units[1 : 1 + smooth.equalities]
    equal, paired = 1 + np.flatnonzero(kept), 1 + np.flatnonzero(flat & ~kept)
    unequal = np.concatenate([np.arange(1 + smooth.equalities, len(units)), paired, paired])
    signs, slack = np.ones(len(unequal)), np.zeros(len(unequal))
    if len(paired):
        signs[-len(paired) :], slack[-2 * len(paired) :] = -1.0, tolerance
    constraints = []
    if len(equal):
        constraints.append(
            {"type": "eq", "fun": lambda z: values(z)[equal], "jac": lambda z: jacobian(z)[equal]}
        )
    if len(unequal):
        constraints.append(
            {
                "type": "ineq",
                "fun": lambda z: values(z)[unequal] * signs + slack,
                "jac": lambda z: jacobian(z)[unequal] * signs[:, None],
            }
        )
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            found = minimize(
                lambda z: values(z)[0],
                np.zeros(len(start)),
                jac=lambda z: jacobian(z)[0],
                method="SLSQP",
                bounds=Bounds(*_unit_sides(smooth, start, scale)),
                constraints=constraints,
                options={"ftol": tolerance, "maxiter": steps},
            )
    except _OutOfTimeError:
        return start, 0.0
    x = smooth.clip(start + scale * found.x)
    return (x, tolerance * units[0]) if np.isfinite(x).all() else (start, 0.0)


def _independent(rows: Floats) -> np.ndarray:
    """Marks each row that is well clear of the span of those before it."""
    kept = np.zeros(len(rows), dtype=bool)
    rest = rows.copy()
    for at, row in enumerate(rest):
        length = math.sqrt(row @ row)
        if length > 1e-6:
            kept[at] = True
            rest[at + 1 :] -= np.outer(rest[at + 1 :] @ row, row / length**2)
    return kept


def _augmented_lagrangian(smooth: Smooth, x: Floats, deadline: float) -> Floats:
    """For many variables: L-BFGS-B needs only gradients, whose cost follows the number of terms."""
    from scipy.optimize import Bounds, minimize

    start, scale = x, smooth.scale(x)
    extra = smooth.rows.pattern.count - len(x)
    slopes = smooth.rows.slopes(smooth.extended(x), np.concatenate([scale, np.zeros(extra)]))
    units = np.maximum(slopes, 100 * smooth.least_units)
    one_sided = np.arange(1, len(units)) > smooth.equalities
    multipliers, penalty, before = np.zeros(len(units) - 1), 10.0, math.inf

    def forces(values: Floats) -> Floats:
        force = multipliers - penalty * values[1:] / units[1:]
        return np.where(one_sided, np.maximum(force, 0.0), force)

    def merit(z: Floats) -> tuple[float, Floats]:
        point = start + scale * z
        values = smooth.values(point)
        force = forces(values)
        gradient = smooth.gradient(point, np.concatenate([[1.0], -force]) / units)
        return values[0] / units[0] + force @ force / (2 * penalty), gradient * scale

    def watch(_: Floats) -> None:
        if time.monotonic() > deadline:
            raise StopIteration

    sides = Bounds(*_unit_sides(smooth, start, scale))
    options = {"maxiter": 1000, "ftol": 1e-16, "gtol": 1e-10}
    for _ in range(25):
        z = minimize(
            merit,
            (x - start) / scale,
            jac=True,
            method="L-BFGS-B",
            bounds=sides,
            options=options,
            callback=watch,
        ).x
        x = smooth.clip(start + scale * np.nan_to_num(z))
        violation = smooth.violation(x)
        if violation <= 1e-9 or time.monotonic() > deadline:
            break
        multipliers = forces(smooth.values(x))
        penalty *= 10 if violation > before / 4 else 1
        before = violation
    return x
