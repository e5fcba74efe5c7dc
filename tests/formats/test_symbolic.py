from fractions import Fraction

import pytest

import pysip

sympy = pytest.importorskip("sympy")
a, b = sympy.symbols("x y")
x, y = pysip.variables("x y")


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ((a + b / 3) ** 3 - 2, (x + y / 3) ** 3 - 2),
        (0.1 * a + sympy.Rational(1, 10), 0.1 * x + Fraction(1, 10)),
        (sympy.Poly(a**2 * b + 1, a, b), x**2 * y + 1),
        (abs(a) + sympy.Max(b, 0) * sympy.Min(a, 1), abs(x) + pysip.maximum(y, 0) * pysip.minimum(x, 1)),
        (3, 0 * x + 3),
    ],
)
def test_expressions_are_exact(expression, expected):
    assert pysip.from_sympy(expression, [y, x]).terms == expected.terms


def test_relations_and_collections():
    converted = pysip.from_sympy([a >= 1, sympy.Eq(a, 2), sympy.And(a <= 3, b <= 4)], [x, y])
    constraints = pysip.Problem(minimize=x, subject_to=converted).constraints
    assert list(map(str, constraints)) == ["x >= 1", "x == 2", "x <= 3", "y <= 4"]
    assert str(pysip.from_sympy(sympy.Matrix([[a, 2 * b]]), [x, y]) <= 1) == "[[x <= 1, 2*y <= 1]]"
    assert str(pysip.from_sympy(sympy.Symbol("x", real=True) ** 2 <= -1, x)) == "0 <= -1"


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        (sympy.sin(a), r"sin\(x\) is not polynomial"),
        (1 / a, "divides by a variable"),
        (sympy.sqrt(a), "fractional power"),
        (sympy.sqrt(2) * a, "evalf"),
        (sympy.pi * a, "evalf"),
        (sympy.I * a, "finite real"),
        (a + sympy.oo, "finite real"),
        (sympy.nan, "finite real"),
        (sympy.Symbol("xx"), "did you mean 'x'"),
        (a + sympy.Symbol("x", positive=True), "two different"),
        (a < 1, "strict"),
        (a == 1, "Eq"),
        ("x + 1", "SymPy expression"),
    ],
)
def test_mistakes_are_named(expression, message):
    with pytest.raises(pysip.InputError, match=message):
        pysip.from_sympy(expression, [x, y])
