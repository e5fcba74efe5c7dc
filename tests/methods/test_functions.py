"""Problems with functions, and their edges. Every answer comes with a certificate that checks."""

import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
import sympy

import pysip
from pysip import Problem, cos, exp, for_all, log, norm, pi, sin, sqrt, tan, variable, worst_over
from pysip.algebra.exact import single, subtract
from pysip.certificate.function_rules import models_on
from pysip.model.lifting import normal_form
from pysip.search.enclosures import model_of
from tests.methods.solving import PROBLEMS, bundled, certified, solved_at

SLOW = {"hock_schittkowski_104", "hock_schittkowski_62", "pid_controller", "price_coope_S3"}
x, y, z = variable("x", (0.5, 2)), variable("y", (0, 1)), variable("z", (0, 1))
w, wide, free = variable("w", (-1, 1)), variable("wide", (-1e4, 1e4)), variable("free")


@pytest.mark.parametrize("name", sorted({path.stem for path in PROBLEMS.glob("functions/*.toml")} - SLOW))
def test_a_bundled_problem_is_proved_at_its_reference_value(name):
    problem, reference = bundled(f"functions/{name}")
    solved_at(reference["value"], problem)


def spike(v):
    return exp(-(((v - 0.3137) * 1e6) ** 2))


@pytest.mark.parametrize(
    ("optimum", "objective", "rows"),
    [
        (0, sqrt(z) + z, []),
        (0.75, x, for_all([y], sqrt(y) - y <= x - 0.5)),
        (-1 / math.e, z * log(z), []),
        (0, 1 / w**2 + w, []),
        (1.5, x, for_all([y], 1 / (y - x) ** 2 <= 4)),
        (2 - 2 * math.log(2), exp(wide) - 2 * wide, []),
        (-math.log(10), -wide, for_all([y], exp(wide * y) <= 10)),
        (-1 + (math.pi / 2000) ** 2, sin(wide) + wide**2 / 1e6, []),
        (1, x, for_all([y], spike(y) <= x)),
        (0.03137 - 1, z / 10 - spike(z), []),
        (1, exp(free) - free, []),
        (math.exp(-1 / math.e), (z + 0.01) ** (z + 0.01), []),
        (-math.pi / 2, -variable("angle", (0, pi / 2)), []),
        (math.pi / 4, z, [tan(z) == 1]),
        (math.sqrt(2), worst_over([y], sin(2 * y) + cos(2 * y) + (x - 1) ** 2), []),
        (math.pi / 6, z, for_all([y], y <= z, where=[sin(y) <= 0.5])),
    ],
)
def test_an_edge_gets_the_right_answer(optimum, objective, rows):
    solved_at(optimum, Problem(minimize=objective, subject_to=rows))


@pytest.mark.parametrize(
    ("problem", "status", "words"),
    [
        (Problem(minimize=1 / w), "feasible", "Next to w = 0, division has no finite limit"),
        (Problem(minimize=log(z)), "feasible", "Next to z = 0, log has no finite limit"),
        (Problem(maximize=tan(x)), "feasible", "Next to x = 1.570796, tan"),
        (Problem(maximize=exp(wide)), "feasible", "exp is too large for floating point"),
        (Problem(minimize=log(-x)), "infeasible", "log is defined nowhere"),
        (
            Problem(minimize=x, subject_to=for_all([y], y * log(y) <= x)),
            "infeasible",
            "log is undefined at y = 0",
        ),
        (Problem(minimize=x, subject_to=for_all([y], 0.1 / (4 * y - 1) <= x)), "infeasible", "at y = 0.25"),
    ],
)
def test_an_edge_without_an_optimum_names_the_function_and_the_place(problem, status, words):
    result = certified(problem)
    assert (result.status, result.bound) == (status, None)
    assert words in result.message and "nan" not in str(result)


def test_a_filter_in_cosines_stays_on_the_convex_route():
    a, ripple, blocks = pysip.vector("a", 12), variable("ripple"), []
    for band, gain in (((0, pi / 3), 1), ((pi / 2, pi), 0)):
        omega = variable("omega", band)
        blocks.append(for_all([omega], abs(a @ np.cos(np.arange(12) * omega) - gain) <= ripple))
    result = certified(Problem(minimize=ripple, subject_to=blocks))
    assert (result.status, result.violation) == ("optimal", 0) and "moments" not in result.statistics
    grid = np.linspace(0, np.pi / 3, 4000)
    error = np.abs(np.cos(np.outer(grid, np.arange(12))) @ result.x[a] - 1).max()
    assert error == pytest.approx(result.objective, abs=1e-6)


def test_a_norm_stays_on_the_convex_route():
    rng, v = np.random.default_rng(0), pysip.vector("v", 8)
    matrix, target = rng.normal(size=(20, 8)), rng.normal(size=20)
    best = math.sqrt(np.linalg.lstsq(matrix, target)[1][0])
    assert "moments" not in solved_at(best, Problem(minimize=np.linalg.norm(matrix @ v - target))).statistics


FORMULA = sqrt(x) / (1 + y) + pysip.atan(pysip.tanh(x * y)) * pi + x**y + x**-1.5 + norm([x, y, 2]) + log(x)


def test_a_formula_agrees_with_sympy_in_value_and_slope():
    a, b = sympy.symbols("x y")
    theirs = sympy.sqrt(a) / (1 + b) + sympy.atan(sympy.tanh(a * b)) * sympy.pi + a**b + a**-1.5
    theirs += sympy.sqrt(a**2 + b**2 + 4) + sympy.log(a)
    for ours, same in (
        (FORMULA, theirs),
        (FORMULA.diff(x), theirs.diff(a)),
        (pysip.from_sympy(theirs, [x, y]), theirs),
    ):
        assert ours({x: 1.25, y: 0.5}) == pytest.approx(float(same.subs({a: 1.25, b: 0.5})), rel=1e-14)


def test_a_saved_or_pickled_problem_takes_the_same_certificate(tmp_path):
    angle = variable("angle", (0, pi / 2))
    problem = Problem(minimize=x + 1 / x, subject_to=for_all([angle], np.sin(angle) * np.sqrt(x) <= 0.9))
    certificate = pysip.solve(problem, certificate=True).certificate
    pysip.save(problem, path := tmp_path / "problem.toml")
    assert "format = 2" in path.read_text()
    for copy in (pysip.load(path), pickle.loads(pickle.dumps(problem))):
        assert pysip.verify(copy, certificate).status == "optimal"


def test_the_methods_for_polynomials_lift_quotients_and_roots_and_refuse_the_rest():
    assert pysip.Relaxation(Problem(minimize=x + 1 / x), 2).solve().bound == pytest.approx(2, abs=1e-6)
    above = pysip.value_function(for_all([y], y / (x + y) <= 1), 4)
    grid = np.linspace(0.5, 2, 50)
    assert np.all(above({x: grid}) + grid / (grid + 1) >= 0) and above({x: 1}) < -0.49
    problem = Problem(minimize=x + 1 / x, subject_to=for_all([y], sqrt(x) * y <= 0.9))
    assert certified(problem, method="joint_marginal").x[x] == pytest.approx(0.81, abs=1e-5)
    for call in (
        lambda: pysip.Relaxation(Problem(minimize=exp(x)), 2),
        lambda: pysip.value_function(for_all([y], exp(y) <= x), 2),
        lambda: pysip.solve(Problem(minimize=exp(x)), method="joint_marginal"),
    ):
        with pytest.raises(pysip.InputError, match="cannot take exp"):
            call()


def test_an_enclosure_on_a_narrow_box_beside_a_pole_passes_the_check():
    t = variable("t", (1 + Fraction(1, 10**13), 1 + Fraction(11, 10**14)))
    program = normal_form(Problem(minimize=1 / (2 * t - 2)))
    models, own = models_on(program.box, program.applied, 4), single(1)
    model, error = model_of(own, models, {1})
    assert models.largest_size(subtract(own, model)) <= error


def test_the_first_cuts_bound_the_arguments_of_functions():
    other = variable("other")
    cover = for_all([y], exp(free + other) >= y)
    solved_at(2.2, Problem(minimize=1.21 * exp(free) + exp(other), subject_to=cover))


def test_a_function_of_the_index_may_multiply_a_variable_without_bounds():
    """The least circle round an arc of two radians has its chord for a diameter."""
    other, radius, t = variable("other"), variable("radius", (0, None)), variable("t", (0.5, 2.5))
    inside = for_all([t], (cos(t) - free) ** 2 + (sin(t) - other) ** 2 <= radius**2)
    solved_at(math.sin(1), Problem(minimize=radius, subject_to=inside))


def test_a_pole_where_a_function_has_an_exact_value_is_proved():
    problem = Problem(minimize=x, subject_to=for_all([y], log(1 - exp(-y)) <= x))
    assert certified(problem, max_iterations=20).status == "infeasible"


def test_cuts_count_where_a_function_of_x_is_in_a_product():
    """The longest segment that turns within the unit square is its diagonal."""
    fits = for_all([w], w * x * cos(z) <= 1, w * x * sin(z) <= 1)
    solved_at(math.sqrt(2), Problem(maximize=x, subject_to=fits), max_iterations=30)


def test_cuts_count_where_a_function_of_x_is_in_an_argument():
    """It needs x >= exp(2 / (1 + z) - 1), and the sum falls all the way to z = 1."""
    left = for_all([y], 1 / (1 + 9 * x * exp(1 - (1 + y) / (1 + z))) <= 0.1)
    solved_at(1.25, Problem(minimize=x + z / 4, subject_to=left), max_iterations=30)


def test_an_error_that_is_nearly_constant_takes_few_pieces():
    """As in complex approximation, where the error curve is close to a circle."""
    t, top = variable("t", (0, 3)), variable("top")
    error = norm([1 + cos(t) + cos(2 * t) / 100 - free, sin(t) + sin(2 * t) / 100])
    result = certified(Problem(minimize=top, subject_to=for_all([t], error <= top)))
    assert result.status == "optimal" and len(result.certificate.blocks[0].steps) < 100


def test_a_huge_bound_does_not_overflow_a_tangent():
    a, b = pysip.variable("a", (-1e160, 1e160)), pysip.variable("b", (-1, 1))
    problem = pysip.Problem(minimize=a * b, subject_to=[pysip.exp(a) <= 4 + b])
    result = pysip.solve(problem, max_iterations=5)
    assert result.objective < 0
    assert result.bound is None or result.bound <= -1e160
