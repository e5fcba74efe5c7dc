from fractions import Fraction
from functools import reduce

import pytest

import pysip

x, y = pysip.variables("x y_1", (0, 0.1))


@pytest.mark.parametrize(
    ("thing", "text"),
    [
        (x - x, "0"),
        (-(x**2) * y + x / 3 - 0.1, "-x^2*y_1 + 1/3*x - 0.1"),
        (Fraction(1, 10) * x + 1e20, "0.1*x + 1e+20"),
        (
            2 * abs(x - 1) - pysip.minimum(x, y) + pysip.maximum(x, 0),
            "2*abs(x - 1) - min(x, y_1) + max(x, 0)",
        ),
        (x + y >= -1, "x + y_1 >= -1"),
        (x == y, "x - y_1 == 0"),
    ],
)
def test_text(thing, text):
    assert repr(thing) == text


def test_a_problem_reads_like_its_statement():
    problem = pysip.Problem(maximize=x, subject_to=[x >= 0, pysip.for_all(y, x * y <= 1, where=y <= x)])
    assert str(problem).splitlines() == [
        "maximize x",
        "over x in [0, 0.1]",
        "subject to",
        "    x >= 0",
        "    for all y_1 in [0, 0.1] where y_1 - x <= 0:",
        "        x*y_1 <= 1",
    ]


def test_large_things_are_abridged():
    v = pysip.vector("v", 2000)
    text = repr(pysip.Problem(minimize=v.sum(), subject_to=v >= 0))
    assert len(text) < 2000
    assert "more terms" in text
    assert "(1,980 more)" in text
    assert len(repr(reduce(lambda p, _: abs(p) + abs(p - 1), range(40), x))) < 3000


def test_a_notebook_gets_escaped_text_with_raised_exponents():
    assert ">y_1<sup>2</sup> &lt;= 1</pre>" in (y**2 <= 1)._repr_html_()
