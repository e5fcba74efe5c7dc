import random
from fractions import Fraction

import pytest

import pysip
from pysip import InputError, LimitError
from pysip.formats.formula import parse_formula, parse_relations
from pysip.formats.scope import Scope
from pysip.model.limits import Budget
from pysip.model.polynomial import as_variables
from pysip.model.printing import formula_text

x, y, x1, mu = pysip.variables("x y x1 μ")
SCOPE = Scope("[variables]")
for symbol in as_variables([x, y, x1, mu]):
    SCOPE.add(symbol)


def formula(text):
    return parse_formula(text, SCOPE.lookup, Budget())


def relations(text):
    return parse_relations(text, SCOPE.lookup, Budget())


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0.1*x + x/3", Fraction(13, 30) * x),
        (".5*x + 5E-1*y + 2. + 1e+2", x / 2 + y / 2 + 102),
        ("-x^2 - 2^2", -(x**2) - 4),
        ("x^2^3 + y**2", x**8 + y**2),
        ("2^-2*x - -y", x / 4 + y),
        ("x/2/3*y - 1 - 2", x * y / 6 - 3),
        ("x/-2 + x^(4/2) + (x - x)^0", -x / 2 + x**2 + 1),
        ("(-1)^(10^30 + 1)*x", -x),
        ("−x²³ × y · 1.5×10⁻³ – y ÷ 2", -(x**23) * y * Fraction(3, 2000) - y / 2),
        ("x\u00a0+\u202f\u200by\n", x + y),
        ("x₁ + \u00b5 + 𝑦", x1 + mu + y),
        ("ABS(x) + min(x, 1) + Max(0,1-y)", abs(x) + pysip.minimum(x, 1) + pysip.maximum(0, 1 - y)),
        ("(" * 100 + "x" + ")" * 100, x),
    ],
)
def test_formulas(text, expected):
    assert formula(text) == expected.terms


def test_a_chain_gives_a_constraint_for_each_link():
    assert list(map(str, relations("0 ≤ x <= y == 1 ⩾ x1"))) == ["x >= 0", "x - y <= 0", "y == 1", "x1 <= 1"]


@pytest.mark.parametrize(
    ("text", "message", "column"),
    [
        ("x y <= 1", r"write x\*y", 3),
        ("2x <= 1", r"write 2\*x", 2),
        ("xy <= 1", r"write x\*y", 1),
        ("x(1 + y) <= 1", r"write x\*\(", 1),
        ("x <= 0,5", r"write 0\.5", 7),
        ("x <= 1 000", "no separator", 8),
        ("x <= 1, y <= 1", "its own string", 7),
        ("x <= 1 and y <= 1", "its own string", 8),
        ("1 + erf(x) <= 1", "erf", 5),
        ("sqrt(x, y) <= 1", "comma", 7),
        ("maximum(x, y) <= 1", "did you mean 'max'", 1),
        ("x/(1 - 1) <= 1", "division by zero", 2),
        ("0^-1 <= x", "division by zero", 2),
        ("x <= nan", "finite", 6),
        ("X <= 1", "did you mean 'x'", 1),
        ("x + y", "no relation", 6),
        ("x < 1", "strict", 3),
        ("x = 1", "write ==", 3),
        ("x =< 1", "write <=", 3),
        ("|x| <= 1", r"abs\(x\)", 1),
        ("x[1] <= 1", "x_1", 2),
        ("1 <= (x + 1", "never closed", 6),
        ("x) <= 1", "closes nothing", 2),
        ("abs(x, y) <= 1", "comma", 6),
        ("x <=", "ends", 5),
        ("x ∈ 1", "element of", 3),
        ("", "empty", 1),
    ],
)
def test_mistakes_have_a_cause_and_a_column(text, message, column):
    with pytest.raises(InputError, match=message) as caught:
        relations(text)
    assert str(caught.value).endswith(f"^ column {column}")


def test_a_sum_of_100_000_terms_is_ordinary():
    text = " + ".join(f"x^{k % 100}" for k in range(100_000))
    assert formula(f"-({text})/1000") == sum(-(x**k) for k in range(100)).terms


def random_formula(rng, depth):
    """Text, and the polynomial that Python's own grammar makes of the same operations."""
    if depth == 0:
        return rng.choice([("x", x), ("y", y), ("3", 0 * x + 3), ("0.25", 0 * x + 0.25)])
    (s, p), (t, q) = random_formula(rng, depth - 1), random_formula(rng, rng.randrange(depth))
    return rng.choice(
        [
            (f"{s} + {t}", p + q),
            (f"{s}-({t})", p - q),
            (f"({s})*({t})/7", p * q / 7),
            (f"-({s})^2", -(p**2)),
            (f"abs({s})", abs(p)),
            (f"min({s}, {t})", pysip.minimum(p, q)),
            (f"max({s}, {t}, 1)", pysip.maximum(p, q, 1)),
        ]
    )


def test_random_formulas_parse_and_print_back():
    rng = random.Random(1)
    for _ in range(200):
        text, expected = random_formula(rng, 4)
        terms = formula(text)
        assert terms == expected.terms, text
        assert list(formula(formula_text(terms, exact=True)).items()) == list(terms.items()), text


def test_fuzzed_text_parses_or_is_refused_with_a_place():
    rng = random.Random(2)
    pieces = [*"xy019.,eE+-*/^()<>= _²⁻−≤½|\\\n\0\ud800٣", "abs(", "min(", "max(", "<=", "**", "inf", "1e99"]
    accepted = 0
    for _ in range(4000):
        characters = list(random_formula(rng, 2)[0] + " <= 1")
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(characters) + 1)
            characters[at : at + rng.randrange(3)] = rng.choices(pieces, k=rng.randrange(3))
        try:
            constraints = relations("".join(characters))
        except (InputError, LimitError) as error:
            assert "^ column" in str(error)
        else:
            accepted += 1
            assert all(formula(formula_text(c.excess, exact=True)) == c.excess for c in constraints)
    assert 200 < accepted < 3800
