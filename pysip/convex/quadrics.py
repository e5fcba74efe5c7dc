"""A quadratic in y on an ellipsoid, or a form in y, as a symmetric matrix: its worst points and its atoms."""

import math

import numpy as np

from pysip.algebra.monomials import PAD, Floats
from pysip.convex.geometry import Geometry
from pysip.convex.kinds import Kind
from pysip.convex.quadratics import dense
from pysip.convex.tables import ExcessTable

TIED = 1e-9  # of the size of a quadratic: eigenvalues this close share the worst case
BUMP = 1e-11  # of that size, added to a multiplier so that the Lagrangian is strictly convex
SECULAR_STEPS = 60  # of Newton's method, which rises to the root and needs about ten
ON_SPHERE = 1e-15  # the error in a point's length at which those steps end
NEGLIGIBLE_ATOM = 1e-15  # of the largest eigenvalue of a moment matrix
FAR = 1e3  # how far out a direction of growth on the whole space is sampled


class Quadric:
    """The excess is v'Mv. For a form v = w; otherwise v = (1, w). The index point is `origin + axes @ w`.

    On an ellipsoid |w| <= 1, or |w| = 1 if it is hollow.
    """

    def __init__(self, kind: Kind, geometry: Geometry, table: ExcessTable) -> None:
        self.table, self.homogeneous = table, kind == Kind.FORM
        self.ellipsoid = None if self.homogeneous else geometry.ellipsoid
        self.variables = table.variables if self.ellipsoid is None else self.ellipsoid.variables
        self.origin = table.centre.copy()
        self.axes = np.diag(table.radius[self.variables])
        if self.ellipsoid is not None:
            self.origin[self.variables], self.axes = self.ellipsoid.centre, dense(self.ellipsoid.axes)
        self.side = len(self.variables) + (not self.homogeneous)

    def matrices(self, coefficients: Floats) -> Floats:
        """M, for each row of coefficients of the table's terms."""
        count, table = len(self.variables), self.table
        first, second = np.where(
            table.factors == PAD, 0, np.searchsorted(self.variables, table.factors) + 1
        ).T
        halves = np.zeros((coefficients.shape[0], count + 1, count + 1))
        halves[:, first, second] = dense(coefficients) / 2
        in_z = halves + halves.transpose(0, 2, 1)
        if self.homogeneous:
            return in_z[:, 1:, 1:]
        to_z = np.eye(count + 1)
        to_z[1:, 0] = table.unit(self.origin)[self.variables]
        to_z[1:, 1:] = self.axes / table.radius[self.variables, None]
        in_w: Floats = to_z.T @ in_z @ to_z
        return in_w

    def points(self, w: Floats) -> Floats:
        points = np.tile(self.origin, (len(w), 1))
        points[:, self.variables] += w @ self.axes.T
        return points

    def worst(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """Index points, the worst first, and the multiplier of the ellipsoid's fact if there is one."""
        matrix = self.matrices(coefficients[None])[0]
        if self.homogeneous:
            return self.points(np.linalg.eigh(matrix)[1].T[::-1]), np.zeros(0)
        values, vectors = np.linalg.eigh(matrix[1:, 1:])
        slopes = matrix[0, 1:] @ vectors
        size = max(np.abs(values).max(), float(np.linalg.norm(slopes)))
        if not size:
            return self.points(vectors[:1]), np.zeros(int(self.ellipsoid is not None))
        if self.ellipsoid is None:
            falling = values < -TIED * size
            top = np.where(falling, slopes / np.where(falling, -values, 1.0), 0.0)
            rays = FAR * np.eye(len(values))[~falling]
            return self.points(np.vstack([top, top + rays, top - rays]) @ vectors.T), np.zeros(0)
        w, multiplier = _on_ball(values / size, slopes / size, self.ellipsoid.hollow)
        return self.points(w @ vectors.T), np.array([multiplier * size / self.ellipsoid.depth])

    def atoms(self, moments: Floats) -> tuple[Floats, Floats]:
        """Index points and weights, whose weighted v v' add up to a matrix that the counterpart allows."""
        values, vectors = np.linalg.eigh(moments)
        kept = values > NEGLIGIBLE_ATOM * max(values[-1], 0.0)
        if self.homogeneous or not kept.any():
            return self.points(vectors.T[kept, -len(self.variables) :]), values[kept]
        signs = np.append(1.0, np.full(self.side - 1, -float(self.ellipsoid is not None)))
        roots = _equalised((vectors[:, kept] * np.sqrt(values[kept])).T, signs)
        roots = roots[roots[:, 0] != 0]
        w = roots[:, 1:] / roots[:, :1]
        if self.ellipsoid is not None:
            lengths = np.linalg.norm(w, axis=1, keepdims=True)
            w /= lengths if self.ellipsoid.hollow else np.maximum(lengths, 1.0)
        return self.points(w), roots[:, 0] ** 2

    def probes(self) -> Floats:
        """Points with few nonzero coordinates, at which the excess's values determine it."""
        unit = np.eye(len(self.variables))
        first, second = np.triu_indices(len(unit), 1)
        length = (
            4 / 3 if self.homogeneous else math.sqrt(2)
        )  # a form allows short numbers, whose cuts are quick
        w = np.vstack([unit, (unit[first] + unit[second]) / length])
        return self.points(w if self.homogeneous else np.vstack([w, -unit, 0 * unit[:1]]))


def farthest_on_ball(centre: Floats, axes: Floats, hollow: bool) -> Floats:
    """The w in the unit ball, or on its sphere, at which centre + w @ axes is longest."""
    values, vectors = np.linalg.eigh(axes @ axes.T)
    slopes = axes @ centre @ vectors
    size = max(values[-1], float(np.linalg.norm(slopes)))
    return _on_ball(values / size, slopes / size, hollow)[0] @ vectors.T if size else vectors[:1]


def _on_ball(values: Floats, slopes: Floats, hollow: bool) -> tuple[Floats, float]:
    """Maximisers of sum(values * w^2 + 2 * slopes * w) on the unit ball or sphere, and their multiplier.

    They are w = slopes / (multiplier - values), with any rest of the length along the top eigenvectors.
    """
    least = values[-1] if hollow else max(values[-1], 0.0)
    distances, excess = least - values, BUMP
    for _ in range(SECULAR_STEPS):
        w = slopes / (distances + excess)
        length = float(np.linalg.norm(w))
        if length <= 1 + ON_SPHERE:
            break
        excess += (length - 1) * length**2 / float(w @ (w / (distances + excess)))
    tied = np.flatnonzero(distances <= TIED)[::-1]
    if length >= 1 - TIED or not len(tied):
        return w[None], least + excess
    w[tied] = 0.0
    along = math.sqrt(1 - w @ w) * np.eye(len(w))[tied]
    return np.vstack([w + along, w - along]), least + excess


def _equalised(roots: Floats, signs: Floats) -> Floats:
    """Rotate pairs of rows until each has the same sum(signs * row^2), as Sturm and Zhang do."""
    roots = roots.copy()
    mean = float((roots * roots @ signs).mean())
    waiting = list(range(len(roots)))
    while len(waiting) > 1:
        surplus = roots[waiting] ** 2 @ signs - mean
        if not surplus.min() < 0 < surplus.max():
            break
        i, j = waiting[int(surplus.argmax())], waiting[int(surplus.argmin())]
        cross, above, below = float(roots[i] * roots[j] @ signs), surplus.max(), surplus.min()
        # The root of above + 2 cross t + below t^2 that does not cancel.
        t = -above / (cross + math.copysign(math.sqrt(cross * cross - above * below), cross))
        roots[[i, j]] = np.array([[1, t], [-t, 1]]) @ roots[[i, j]] / math.hypot(1, t)
        waiting.remove(i)
    return roots
