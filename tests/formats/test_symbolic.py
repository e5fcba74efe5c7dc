import operator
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
        (sympy.erf(a), "erf"),
        (sympy.floor(a), "floor"),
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


@pytest.mark.parametrize("operation", [operator.add, operator.sub, operator.mul, operator.le, operator.eq])
@pytest.mark.parametrize("number", [sympy.Rational(1, 3), sympy.Integer(2), sympy.Float(0.5)])
def test_a_sympy_number_may_stand_on_either_side(operation, number):
    exact = Fraction(str(number))
    assert repr(operation(number, x)) == repr(operation(exact, x))
    assert repr(operation(x, number)) == repr(operation(x, exact))


def test_sympy_numbers_scale_vectors_and_bound_variables():
    v = pysip.vector("v", 2, bounds=(sympy.Rational(1, 3), sympy.oo))
    assert repr(sympy.Rational(1, 3) * v) == "[1/3*v_0, 1/3*v_1]"
    assert "v_1 in [1/3, inf]" in repr(pysip.Problem(minimize=v.sum()))


@pytest.mark.parametrize("expression", [a, sympy.pi, sympy.sqrt(2)])
def test_other_sympy_operands_get_the_mend(expression):
    for left, right in ((expression, x), (x, expression)):
        with pytest.raises(pysip.InputError, match=r"from_sympy.*evalf"):
            left * right
