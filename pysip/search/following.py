"""Designs index points that follow x across a node's box, and judges them on samples of it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from flint import fmpq

from pysip.algebra.monomials import Floats
from pysip.algebra.rounding import TINY, to_float
from pysip.local.index_sets import IndexSet, Peak
from pysip.local.sampling import spread_over
from pysip.local.sensitivity import active_set, defined_coordinates, tangent
from pysip.search.cutting import LEAST_MISS, IndexMap, inward

MOST_BENT = 6  # decision variables in a quadratic map, whose terms grow with their square
MOST_DERIVATIVES = 100_000  # entries of the Hessians that carrying a point needs; this caps their memory
DEPTH_MERIT = 0.2  # beside the share that a map removes, so that depth mostly breaks ties
DEGREE_PENALTY = 0.02  # a map of lower degree gives a simpler cut, which is worth a little
ROUND_DIGITS = 3  # users' data, and so many special points and curvatures, have few decimals
ROUND_POINT = 1e-5  # of a side; where a set shrinks to a point, local search gets no nearer
ROUND_BEND = 1e-7  # relative error of a second derivative from differences
SLOPE_DIGITS = 8  # that a slope from central differences can be trusted to
GRAZING = 0.05  # of the peak's excess; a cut that keeps less is met by a tiny step
SAMPLES = 70  # of the box; the exact rule catches what they miss
NEAR_SAMPLES = 20  # more near the peak, where the point is nearest to leaving its set
NEARNESS = 8  # how many times nearer those are
NEGLIGIBLE_SLOPE = 1e-13  # a move across the box by this share of a side is rounding
NEGLIGIBLE_BEND = 1e-9  # the same for a second derivative, which has fewer good digits
ON_RIM = 1e-6  # of the condition's value at the centre; a map with less margin has none
SHRINKS = (0.8, 0.6, 0.4, 0.2)  # shares of the way to the rim, the strongest cut first
DELICATE_SHRINK = 0.9  # a margin that a low order can prove
BEND_STEP = 1e-4  # of the radius, for a forward difference
SLOPE_STEP = 1e-5  # for a central difference: about the cube root of rounding
FIRST_DEPTH = 1e-6  # of a side; the most that a map sinks before samples ask for it
MOST_SINKINGS = 4  # Newton steps inward; a map that needs more does not fit the set
OVERSHOOT = 1.3  # of each such step, for the points between the samples
BOUND_NOISE = 1e-12  # of a side; a map may pass a bound by its rounding
DEPTHS = np.concatenate([[0.0], np.geomspace(1e-9, 2, 40)])  # from rounding to the far side of the box
MOST_ZOOMS = 8  # on the deepest point, which gives it ten digits
ZOOM_POINTS = 17  # so each zoom gains four bits


@dataclass(frozen=True, eq=False)
class MapDesign:
    """Maps through one peak. `wanted` holds points x to remove, and `slight` is a harmless excess."""

    part: IndexSet
    peak: Peak
    low: Floats
    high: Floats
    wanted: Floats
    slight: float

    def inside(self, least_excess: float) -> list[IndexMap]:
        """Maps that seem to stay in the index set on the whole box, the most useful first."""
        maps = [found for path in self._paths if (found := self._sunk(path)) is not None]
        useful = [found for found in maps if self._excess(found) >= least_excess]
        if len(useful) < 2:
            return useful
        depths = np.array(
            [-self._rows(m, self.wanted[:, self.part.variables])[0][:, 0].mean() for m in useful]
        )
        merits = DEPTH_MERIT * depths / (np.abs(depths).max() + TINY) + [self.removes(m) for m in useful]
        merits -= [DEGREE_PENALTY * ((m.slope is not None) + (m.bend is not None)) for m in useful]
        return [useful[at] for at in np.argsort(-merits, kind="stable")]

    def deepest(self) -> tuple[float, IndexMap] | None:
        """The map whose disjunction removes the largest share of the wanted points, and that share."""
        maps = []
        # Where the set shrinks to a point, only that very point will do, and it is often a round one.
        rounded = np.round(self.peak.y, ROUND_DIGITS) + 0.0
        if self.part.distance(rounded, self.peak.y) < ROUND_POINT:
            maps.append(self._with_miss(IndexMap(self.peak, rounded)))
        for y in self._deep_points():
            paths = [IndexMap(self.peak, y, self._level_slope(y)), *self._paths]
            maps += [self._with_miss(replace(path, y=y)) for path in paths if path.bend is None]
        shares = [(self.removes(found), found) for found in maps if not self._grazes(found)]
        return max(shares, key=lambda pair: pair[0], default=None)

    def _grazes(self, index_map: IndexMap) -> bool:
        """Whether the peak's x could meet the cut by a tiny step, only to be cut again."""
        values = self._rows(index_map, self.wanted[:, self.part.variables])[0]
        return self._excess(index_map) < GRAZING * self.peak.excess and bool((values[:, 0] >= 0).any())

    def removes(self, index_map: IndexMap) -> float:
        values, y = self._rows(index_map, self.wanted[:, self.part.variables])
        held = (values[:, 1 + self.part.equalities :] >= 0).all(axis=1)
        held &= ((y >= self.part.low) & (y <= self.part.high)).all(axis=1)
        return float(np.mean(held & (values[:, 0] < 0)))

    @cached_property
    def _anchor(self) -> Floats:
        return self.peak.x[self.part.variables]

    @cached_property
    def _samples(self) -> Floats:
        variables = self.part.variables
        points = spread_over(self.low[variables], self.high[variables], SAMPLES)
        return np.vstack([points, self._anchor + (points[-NEAR_SAMPLES:] - self._anchor) / NEARNESS])

    @cached_property
    def _defined(self) -> list[tuple[int, fmpq]]:
        return defined_coordinates(self.part, self.peak)

    @cached_property
    def _step(self) -> Floats | None:
        return inward(self.part, self.peak)

    @cached_property
    def _paths(self) -> list[IndexMap]:
        part, peak = self.part, self.peak
        radius = (self.high - self.low)[part.variables] / 2
        velocity = tangent(part, peak)[0] * (radius > 0)
        paths = []
        carried, centre = (self._carried(radius) if part.moves else None) or (None, None)
        for slope in (carried, velocity):
            if slope is not None:
                slope[np.abs(slope) * radius <= NEGLIGIBLE_SLOPE * part.scale[:, None]] = 0.0
                paths += [IndexMap(peak, peak.y, slope)] if slope.any() else []
        # Where the set is carried exactly, nothing stays in it better.
        if len(paths) < 2 and (bend := self._bend(velocity, radius)) is not None:
            paths.append(IndexMap(peak, peak.y, velocity, bend))
        if carried is not None and centre is not None:
            paths += self._shrunk(IndexMap(peak, peak.y, carried), centre)
            # Where the axes are not linear in x, a point that only moves with the centre has a simple cut.
            if centre.slope is not None and centre.slope.any() and not np.allclose(centre.slope, carried):
                paths.append(replace(centre, y=peak.y))
        return [*paths, IndexMap(peak, peak.y)] if part.moves else paths

    def _shrunk(self, rim: IndexMap, centre: IndexMap) -> list[IndexMap]:
        """A point short of the rim, if the rim's would pass the bounds or be hard to prove."""
        assert rim.slope is not None and centre.slope is not None
        part, variables = self.part, self.part.variables
        middle, radius = (self.high + self.low)[variables] / 2, (self.high - self.low)[variables] / 2
        (row,), pattern = active_set(part, self.peak)[0], part.rows.pattern
        on_rim, at_centre = (
            np.abs(self._rows(each, self._samples)[0][:, row]).max() for each in (rim, centre)
        )
        # Carried exactly, the point leaves no margin, and above degree two its proof needs one.
        delicate = (
            on_rim < ON_RIM * at_centre and (pattern.factors[pattern.rows == row] >= 0).sum(axis=1).max() > 2
        )
        for share in (DELICATE_SHRINK if delicate else 1.0, *SHRINKS):
            slope = share * rim.slope + (1 - share) * centre.slope
            found = IndexMap(self.peak, share * rim.y + (1 - share) * centre.y, slope)
            y, reach = found.at((middle - self._anchor)[None])[0], np.abs(slope) @ radius
            if (y - reach >= part.low).all() and (y + reach <= part.high).all():
                return [found] if share < 1 else []
        return []

    def _bend(self, velocity: Floats, radius: Floats) -> Floats | None:
        """Half the second derivative of the peak's path, from the change in its tangent."""
        part, peak = self.part, self.peak
        moving = np.flatnonzero(part.coupled & (radius > 0))
        if not velocity.any() or len(moving) > MOST_BENT:
            return None
        if not np.abs(velocity) @ radius @ (1 / part.scale) < 2:  # too far for any expansion
            return None
        bend = np.zeros((*velocity.shape, len(radius)))
        for a in moving:
            step, x = BEND_STEP * radius[a], peak.x.copy()
            x[part.variables[a]] += step
            nearby = replace(peak, x=x, y=peak.y + step * velocity[:, a])
            bend[:, moving, a] = (tangent(part, nearby)[0] - velocity)[:, moving] / (2 * step)
        bend = np.triu(bend + bend.transpose(0, 2, 1)) - bend * np.eye(len(radius))
        rounded = np.round(bend, ROUND_DIGITS)
        bend = np.where(np.abs(rounded - bend) < ROUND_BEND * np.abs(bend), rounded, bend)
        bend[~(np.abs(bend) * np.outer(radius, radius) > NEGLIGIBLE_BEND * part.scale[:, None, None])] = 0.0
        return bend if bend.any() else None

    def _points(self, index_map: IndexMap, x: Floats) -> Floats:
        points = np.hstack([x, index_map.at(x - self._anchor)])
        for row, (j, coefficient) in enumerate(self._defined, 1):
            points[:, x.shape[1] + j] -= self.part.rows.batch(points)[:, row] / to_float(coefficient)
        return points

    def _rows(self, index_map: IndexMap, x: Floats) -> tuple[Floats, Floats]:
        points = self._points(index_map, x)
        values = self.part.rows.batch(points)
        return values + index_map.miss * self._spread_cost, points[:, x.shape[1] :]

    @cached_property
    def _spread_cost(self) -> Floats:
        """How each row changes, at worst for the cut, when its point spreads by one unit."""
        part = self.part
        slopes = np.nan_to_num(part.rows.jacobian(part.joint(self.peak.x, self.peak.y)))
        if not part.equalities or self._defined:
            return np.zeros(len(slopes))
        slopes = slopes[:, len(self._anchor) :] * part.scale
        directions = np.linalg.pinv(slopes[1 : 1 + part.equalities])
        cost: Floats = -np.abs(slopes @ (directions / (np.abs(directions).max(axis=0) + TINY))).sum(axis=1)
        cost[0] *= -1
        return cost

    def _excess(self, index_map: IndexMap) -> float:
        return -float(self._rows(index_map, self._anchor[None])[0][0, 0])

    def _carried(self, radius: Floats) -> tuple[Floats, IndexMap] | None:
        """The slope of a point that keeps its place on an ellipsoid as x changes that, and its centre.

        The ellipsoid is the quadratic model of the one condition that the peak touches. For a ball or an
        ellipsoid whose centre and axes are linear in x, this map never leaves the set.
        """
        part, used = self.part, len(radius)
        rows = active_set(part, self.peak)[0]
        if len(rows) != 1 or part.graph or used * (used + len(self.peak.y)) ** 2 > MOST_DERIVATIVES:
            return None
        steps = SLOPE_STEP * np.minimum(
            np.where(radius > 0, radius, 1.0), np.maximum(np.abs(self._anchor), 1.0)
        )
        x = self._anchor + np.vstack([np.zeros(used), np.diag(steps), -np.diag(steps)])
        points = self._points(IndexMap(self.peak, self.peak.y), x)
        size = points.shape[1]
        bends = -part.rows.derivative.jacobians(points).reshape(len(x), -1, size, size)[
            :, rows[0], used:, used:
        ]
        gradients = part.rows.jacobians(points)[:, rows[0], used:, None]
        try:
            inverses = np.linalg.inv(bends)
            to_centre = inverses @ gradients
            heights = part.rows.batch(points)[:, rows[0]] + (gradients * to_centre).sum(axis=(1, 2)) / 2
            shapes = inverses * heights[:, None, None]
            lower, upper = (
                np.linalg.cholesky(shapes),
                np.linalg.cholesky(shapes[:, ::-1, ::-1])[:, ::-1, ::-1],
            )
            lengths, axes = np.linalg.eigh(shapes)
            slopes = []
            for root in (axes * np.sqrt(lengths)[:, None] @ axes.transpose(0, 2, 1), lower, upper):
                y = (to_centre - root @ np.linalg.solve(root[0], to_centre[0]))[:, :, 0]
                slopes.append((y[1 : 1 + used] - y[1 + used :]).T / (2 * steps) * (radius > 0))
        except np.linalg.LinAlgError:
            return None

        def drift(slope: Floats) -> float:
            values = self._rows(IndexMap(self.peak, self.peak.y, slope), self._samples)[0][:, rows[0]]
            return float(np.abs(np.nan_to_num(values, nan=np.inf)).max())

        best: Floats = min(slopes, key=drift)
        # Differences lose five digits, which rounding gives back to the entries that are whole numbers.
        best = np.where(
            np.abs(best - np.round(best)) < 10.0**-SLOPE_DIGITS * np.abs(best).max(), np.round(best), best
        )
        moved = to_centre[:, :, 0]
        centre_slope = np.round(
            (moved[1 : 1 + used] - moved[1 + used :]).T / (2 * steps) * (radius > 0), SLOPE_DIGITS
        )
        return (
            (best, IndexMap(self.peak, self.peak.y + moved[0], centre_slope))
            if np.isfinite(best).all()
            else None
        )

    def _sunk(self, path: IndexMap) -> IndexMap | None:
        """The map, moved inward until the conditions that it touches hold on all samples."""
        part, step = self.part, self._step
        found = self._with_miss(path)
        if step is not None:
            rows, _, jacobian = active_set(part, self.peak)
            rows = rows[rows > part.equalities]
            loss = abs(float(jacobian[0, len(part.variables) :] @ step))
            depth = min(self.slight / max(loss, TINY), FIRST_DEPTH) + 2 * found.miss * bool(part.equalities)
            for _ in range(MOST_SINKINGS):
                found = replace(found, y=path.y + depth * step)
                points = self._points(found, self._samples)
                values = part.rows.batch(points)[:, rows]
                if (values >= 0).all():
                    break
                rates = part.rows.jacobians(points)[:, rows, len(part.variables) :] @ step
                if not (rates[values < 0] > 0).all():
                    return None
                depth += OVERSHOOT * (-values[values < 0] / rates[values < 0]).max()
            else:
                return None
        values, y = self._rows(found, self.wanted[:, part.variables])
        within = (np.maximum(part.low - y, y - part.high) <= BOUND_NOISE * part.scale).all()
        return found if within and (values[:, 1 + part.equalities :] >= 0).all() else None

    def _with_miss(self, index_map: IndexMap) -> IndexMap:
        if not self.part.equalities or self._defined:
            return index_map
        points = self._points(index_map, self._samples)
        rows = slice(1, 1 + self.part.equalities)
        normals = self.part.rows.jacobians(points)[:, rows, len(self._anchor) :] * self.part.scale
        misses = np.abs(self.part.rows.batch(points)[:, rows]) / np.abs(normals).max(axis=2)
        return replace(index_map, miss=min(2 * float(np.nan_to_num(misses).max()) + LEAST_MISS, 1.0))

    def _deep_points(self) -> list[Floats]:
        """Points on the way inward that still violate: the deepest, and one half as far."""
        part, peak = self.part, self.peak
        if self._step is None:
            return [peak.y]
        step = self._step

        def along(depths: Floats) -> tuple[Floats, Floats]:
            y = np.clip(peak.y + depths[:, None] * step, part.low, part.high)
            return y, part.rows.batch(np.hstack([np.tile(self._anchor, (len(y), 1)), y]))

        least = min(self.slight, peak.excess / 2)
        depths = DEPTHS
        for _ in range(MOST_ZOOMS):
            values = along(depths)[1]
            # A condition that x cannot move only has to hold.
            margin = np.where(part.moving_rows, values, np.inf)[:, 1 + part.equalities :].min(axis=1)
            holding = (values[:, 1 + part.equalities :] >= 0).all(axis=1) | (depths == 0)
            usable = np.logical_and.accumulate((-values[:, 0] >= least) & holding)
            at = int(np.where(usable, margin, -np.inf).argmax())
            deepest = depths[at]
            if at + 1 == len(depths) or usable[at + 1]:
                break
            depths = np.linspace(deepest, depths[at + 1], ZOOM_POINTS)
        return list(along(np.array([deepest, deepest / 2]))[0])

    def _level_slope(self, y: Floats) -> Floats:
        """The least slope that keeps the excess as it is, to first order."""
        part = self.part
        gradient = part.rows.jacobian(part.joint(self.peak.x, y))[0]
        in_y = gradient[len(self._anchor) :] * part.scale * ((y > part.low) & (y < part.high))
        in_y[part.integers] = 0.0
        size = in_y @ in_y
        slope: Floats = -np.outer(in_y * part.scale, gradient[: len(self._anchor)]) / (
            size if size else np.inf
        )
        return np.nan_to_num(slope)
