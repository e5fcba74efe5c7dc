"""Whatever form a polynomial is held in, its terms are those of plain arithmetic on dicts."""

import ast
import gc
import pickle
from fractions import Fraction
from graphlib import TopologicalSorter
from pathlib import Path

import numpy as np
import pytest
from flint import fmpq

import pysip
from pysip import InputError, LimitError, Polynomial
from pysip.algebra import exact, matrices
from pysip.model import tables
from pysip.model.expression import as_terms


class Plain:
    """A polynomial that multiplies everything out at once."""

    def __init__(self, terms):
        self.terms = terms

    @staticmethod
    def of(value):
        return value.terms if isinstance(value, Plain) else as_terms(value)

    def _with(self, other, operation):
        return (
            NotImplemented if isinstance(other, np.ndarray) else Plain(operation(self.terms, Plain.of(other)))
        )

    def __add__(self, other):
        return self._with(other, exact.add)

    def __mul__(self, other):
        return self._with(other, exact.multiply)

    def __sub__(self, other):
        return self._with(other, exact.subtract)

    def __rsub__(self, other):
        return -self + other

    def __neg__(self):
        return Plain(exact.negate(self.terms))

    def __truediv__(self, number):
        return self * (1 / Fraction(number))

    def __pow__(self, times):
        return Plain(exact.product([self.terms] * times))

    __radd__, __rmul__ = __add__, __mul__


DATA = {
    "normal": lambda rng, shape: rng.standard_normal(shape),
    "rounded": lambda rng, shape: rng.standard_normal(shape).round(1),
    "whole": lambda rng, shape: rng.integers(-2, 3, shape),
    "long whole": lambda rng, shape: rng.integers(-(2**62), 2**62, shape),
    "sparse": lambda rng, shape: rng.standard_normal(shape) * (rng.random(shape) < 0.15),
    "single": lambda rng, shape: rng.standard_normal(shape).astype(np.float32),
    "boolean": lambda rng, shape: rng.random(shape) < 0.5,
    "wide": lambda rng, shape: np.ldexp(rng.standard_normal(shape), rng.integers(-1080, 1020, shape)),
    "huge": lambda rng, shape: rng.uniform(-1, 1, shape) * 1.7e308,
    "tiny": lambda rng, shape: rng.standard_normal(shape) * 1e-310,
}
THIRD = Fraction(1, 3)
FORMULAS = {
    "rows": lambda x, u, A, B, Q, b: [*(A @ x), *(x @ Q), *np.dot(A, x), *A.dot(x), *x.dot(Q), Q[0] @ x],
    "moved rows": lambda x, u, A, B, Q, b: [*(b - (A @ x) / 3 + THIRD), *(0 * (A @ x)), *(A @ x - A @ x)],
    "bilinear": lambda x, u, A, B, Q, b: [B[0] @ x + u @ (A @ x) - 1, (u @ A) @ x, (u * u) @ (A @ x - b)],
    "quadratic": lambda x, u, A, B, Q, b: [x @ Q @ x, x @ (Q @ x), x[::-1] @ Q @ x[::-1], x[::-1] @ Q @ x],
    "nearly quadratic": lambda x, u, A, B, Q, b: [x @ (Q @ x + 1), x @ -(Q @ x), x @ (Q @ x)[::-1]],
    "squares": lambda x, u, A, B, Q, b: [((A @ x - b) ** 2).sum(), x[0] - sum(r * r for r in b - A @ x) / 7],
    "cancelling squares": lambda x, u, A, B, Q, b: [((A @ x) ** 2 - (A @ x) ** 2).sum()],
    "inexact offsets": lambda x, u, A, B, Q, b: [np.sum((A @ x - THIRD) ** 2)],
    "weights": lambda x, u, A, B, Q, b: [(b * (A @ x + 1) ** 2).sum(), ((b * (A @ x - THIRD)) ** 2).sum()],
    "two matrices": lambda x, u, A, B, Q, b: [(A @ x - b) @ (B @ x), (A @ x) @ (B[:, :4] @ u[:4] + 1)],
    "mixed squares": lambda x, u, A, B, Q, b: [((A @ x + u[0] * (B @ x) - b) ** 2).sum()],
    "intercept": lambda x, u, A, B, Q, b: [
        ((A @ x + u[0] - b) ** 2).sum(),
        *(u[1] - (A @ x - b)),
        *(A @ x + x[0]),
    ],
    "side by side": lambda x, u, A, B, Q, b: [
        *((b - A @ x)[::-1] - (B[:, :6] @ u[:6] + THIRD)),
        *(A @ x - u[0] * (B @ x - b)),
        *(A @ x + 2 * (B[:, :6] @ u[:6]) + u),
        *(A @ x - u[0] * (B @ x) + B @ x),
        ((A @ x - b + sum(u[k] * (M @ x) for k, M in enumerate([A, B]))) ** 2).sum(),
    ],
    "one square": lambda x, u, A, B, Q, b: [(np.hstack([A, B]) @ np.r_[x, x * u[0]] - 1)[0] ** 2 * 3 + 1],
    "composition": lambda x, u, A, B, Q, b: [*(A.T @ (B @ x - THIRD)), *(A @ (x - 1)), *(A @ (x * 0 + x[0]))],
    "matrix of variables": lambda x, u, A, B, Q, b: [
        *(A @ np.outer(x, u[:2])).flat,
        *(np.outer(u[:2], x) @ Q).flat,
    ],
    "running sums": lambda x, u, A, B, Q, b: [*np.cumsum((A @ x) ** 2)[::-5], *np.cumsum(u * (A @ x))],
    "shared sum": lambda x, u, A, B, Q, b: list(((A @ x) ** 2).sum() + x[:3]),
    "one symbol": lambda x, u, A, B, Q, b: [
        (p := A.ravel()[:25] @ np.array([x[0] ** k for k in range(25)])) * (p + THIRD),
        p**2,
    ],
}


@pytest.mark.parametrize("data", DATA)
@pytest.mark.parametrize("formula", FORMULAS)
def test_every_form_has_the_plain_terms(formula, data):
    rng = np.random.default_rng([list(DATA).index(data), list(FORMULAS).index(formula)])
    rows, columns = int(rng.integers(12, 18)), int(rng.integers(10, 13))
    x, u = pysip.vector("x", columns), pysip.vector("u", rows)
    numbers = [DATA[data](rng, shape) for shape in [(rows, columns)] * 2 + [(columns, columns), rows]]
    plain = [np.array([Plain(p.terms) for p in vector]) for vector in (x, u)]
    expected = FORMULAS[formula](*plain, *(array.astype(object) for array in numbers))
    assert [p.terms for p in FORMULAS[formula](x, u, *numbers)] == [p.terms for p in expected]


@pytest.mark.parametrize("rows", [1, 63, 64, 2047])
def test_a_product_of_floats_is_exact_where_its_slices_are_fullest(rows):
    values = np.full((rows, 2), 1 - 2.0**-53) * [1, -(2.0**-30)]
    entries = [exact.rational(v) for v in values[0]]
    expected = [rows * a * b for a in entries for b in entries]
    for other in (values, values.copy()):
        assert matrices.quotients(matrices.float_product(values, other), fmpq(1)) == expected


def test_a_sum_of_squares_expands_no_row(monkeypatch):
    monkeypatch.setattr(tables, "exact_row", None)
    rng, x = np.random.default_rng(0), pysip.vector("x", 300)
    matrix, data = rng.integers(-9, 10, (2000, 300)), rng.integers(-9, 10, 2000)
    cost = ((matrix @ x - data) ** 2).sum()
    assert len(pysip.Problem(minimize=cost).variables) == 300
    assert cost({f"x_{i}": i for i in range(300)}) == ((matrix @ np.arange(300) - data) ** 2).sum()


def test_real_sizes_are_within_the_limits():
    x, t = pysip.vector("x", 1000), pysip.variable("t")
    assert len((x @ np.ones((1000, 1000)) @ x).terms) == 500_500
    assert len(((np.ones((2, 800)) @ x[:800] - 1) ** 2).sum().terms) == 801 * 802 // 2
    dense = Polynomial.from_arrays([t], np.arange(201)[:, None], np.full(201, 0.1))
    assert (x[0] * dense**2).degree == 401


@pytest.mark.parametrize(
    ("excess", "limit"),
    [
        (lambda x: (np.ones(3000) @ x) ** 2, "expanded terms"),
        (lambda x: (np.ones(300) @ x[:300]) ** 3, "expanded terms"),
        (lambda x: (np.ones(100) @ x[:100]) * x[0] ** 402, "degree"),
        (lambda x: (np.ones(100) @ x[:100] ** 202) ** 2, "degree"),
        (lambda x: x[:9] ** 202 @ np.ones((9, 9)) @ x[:9] ** 202, "degree"),
        (lambda x: (np.ones(100) @ x[:100]) * 10**3000 * 10**3000, "digits"),
        (lambda x: (x[:9].sum() * 10**3000) ** 2, "digits"),
    ],
)
def test_limits_are_not_put_off(excess, limit):
    with pytest.raises(LimitError, match=limit):
        excess(pysip.vector("x", 3000))
    assert gc.isenabled()


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_matrix_must_be_finite(bad):
    with pytest.raises(InputError, match="finite"):
        np.full((10, 10), bad) @ pysip.vector("x", 10)


def test_a_product_does_not_follow_later_changes_to_its_matrix():
    matrix, x = np.ones((10, 10)), pysip.vector("x", 10)
    rows = matrix @ x
    matrix[:] = 2
    assert pickle.loads(pickle.dumps(rows))[0].terms == rows[1].terms == x.sum().terms


def test_a_paused_collector_is_left_paused():
    gc.disable()
    try:
        assert (np.ones((10, 10)) @ pysip.vector("x", 10)).sum().degree == 1
        assert not gc.isenabled()
    finally:
        gc.enable()


def test_the_model_has_no_circle_of_imports():
    imports = {}
    for path in Path(pysip.__file__).parent.glob("model/*.py"):
        nodes = [
            node for node in ast.walk(ast.parse(path.read_text("utf-8"))) if isinstance(node, ast.ImportFrom)
        ]
        names = [f"{node.module}.{alias.name}" for node in nodes for alias in node.names]
        imports[path.stem] = {name.split(".")[2] for name in names if name.startswith("pysip.model.")}
    order = list(TopologicalSorter(imports).static_order())
    assert order.index("arrays") < order.index("polynomial")
