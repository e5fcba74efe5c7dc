"""The global method on the bundled problems, and on small ones with an awkward feature each."""

import math
from fractions import Fraction

import pytest

import pysip
from pysip import Problem, for_all, variable, variables
from tests.methods.solving import PROBLEMS, bundled, certified, check_sides, solved_at

NAMES = [
    f"{kind}/{p.stem}"
    for kind in ("sip", "gsip", "pop", "traps", "tolerance")
    for p in sorted((PROBLEMS / kind).glob("*.toml"))
]

x1, x2 = variables("x1 x2", bounds=(-5, 5))
y = variable("y", bounds=(0, 1))
u, v, w = variables("u v w", bounds=(-2, 2))


def watson_2(side):
    a, b = variables("a b", bounds=(-side, side))
    requirement = (1 - a**2 * y**2) ** 2 - a * y**2 - b**2 + b <= 0
    return Problem(minimize=a**2 / 3 + b**2 + a / 2, subject_to=for_all([y], requirement))


@pytest.mark.filterwarnings("ignore:the index set of")
@pytest.mark.parametrize("name", NAMES)
def test_a_bundled_problem_is_proved_at_its_reference_value(name):
    problem, reference = bundled(name)
    if "status" in reference:
        assert certified(problem).status == reference["status"]
    elif (
        name == "pop/goldstein_price"
    ):  # its leading form has zeros, so a bound on the whole plane is a reach
        result = certified(problem, max_iterations=30)
        assert result.objective == pytest.approx(reference["value"])
        check_sides(result, reference["value"])
    else:
        solved_at(reference["value"], problem, max_iterations=5000)


@pytest.mark.parametrize(
    "rows",
    [
        [x1**2 + x2**2 <= 1, x1 * x2 >= 0.51],
        [x1**2 == 2, x2**2 == 3, x1 * x2 == 2.449],
        [for_all([y], (x1 - 3 * y) ** 2 + (x2 - y**2) ** 2 <= 2.499)],
        [for_all([y], y - y**2 <= 0.2499), x1 <= x2],
        [for_all([u], x1 * u + x2**2 <= -1e-3, where=u**2 <= 1 + x2**2)],
        [abs(x1) + abs(x2) <= 1, pysip.minimum(x1, x2) >= 0.501],
    ],
)
def test_infeasibility_is_proved(rows):
    result = certified(Problem(minimize=x1 + x2, subject_to=rows))
    assert (result.status, result.stop_reason) == ("infeasible", "converged")
    assert (result.x, result.objective, result.bound, result.minimizers) == (None, None, None, [])


def test_local_search_keeps_to_one_side_of_a_kink_that_it_could_gain_from():
    """The first point is already polished, before any relaxation has been solved."""
    problem = Problem(maximize=abs(x1 + 7) - x1**2 - (x2 - x1) ** 2)
    assert pysip.solve(problem, callback=lambda record: True).objective == pytest.approx(7.25, abs=1e-9)


def test_a_constant_objective_asks_for_any_feasible_point():
    solved_at(7, Problem(minimize=7, subject_to=for_all([y], (x1 - 3 * y) ** 2 + (x2 - y**2) ** 2 <= 2.501)))


def test_equal_bounds_fix_a_variable_even_where_no_float_fits():
    third = variable("third", bounds=(Fraction(1, 3), Fraction(1, 3)))
    solved_at(1 / 36, Problem(minimize=x1, subject_to=for_all([y], third * y - y**2 <= x1)))


def test_a_requirement_may_lack_either_kind_of_variable():
    solved_at(-0.5, Problem(minimize=x1, subject_to=for_all([y], y**2 <= y, x1**2 <= 0.25)))


def test_an_equality_under_for_all_matches_coefficients():
    with pytest.warns(pysip.PysipWarning, match="equality under for_all"):
        identity = for_all([y], x1 + x2 * y + y**2 / 9 == (1 + y / 3) ** 2)
    solved_at(5 / 3, Problem(minimize=x1**2 + x2, subject_to=identity))


@pytest.mark.parametrize("side", [10, 10**6, 10**20])
def test_generous_bounds_do_no_harm(side):
    solved_at(0.1944660, watson_2(side))


@pytest.mark.parametrize("factor", [1e-20, 1e-6, 1e6, 1e20])
def test_an_index_set_does_not_depend_on_the_scale_of_its_conditions(factor):
    disc = factor * (u**2 + v**2 - 1) <= 0
    solved_at(math.sqrt(5), Problem(minimize=x1, subject_to=for_all([u, v], u + 2 * v <= x1, where=disc)))


@pytest.mark.parametrize(
    ("where", "largest"),
    [
        ([u == Fraction(1, 3), v == 0], 1 / 3),
        ([(10 * u - 3) ** 2 + (10 * v - 1) ** 2 <= 0], 0.5),
        ([u**2 == 2, v**2 == v], 2 + math.sqrt(2)),
        ([u**3 == v**2, u <= 1], 3),
        ([u * v == 0], 4),
        ([u**2 + v**2 <= 1, 3 * u**2 + 3 * v**2 >= 3], math.sqrt(5)),
        ([u**2 + v**2 == 1, 2 - 2 * u**2 == 2 * v**2], math.sqrt(5)),
        ([u**2 + v**2 == 5], 5),
        ([u + v == 1, v + w == 0.5, u - w == 0.5], 3),
    ],
)
def test_index_sets_without_an_interior(where, largest):
    solved_at(
        largest / 2, Problem(minimize=x1, subject_to=for_all([u, v, w], u + 2 * v <= 2 * x1, where=where))
    )


@pytest.mark.parametrize(("gap", "feasibility"), [(1e-2, 1e-6), (1e-9, 1e-6), (1e-9, 1e-9), (1e-6, 0)])
def test_other_tolerances_are_met(gap, feasibility):
    problem = Problem(minimize=2 * x1 + x2, subject_to=for_all([y], y * x1 + (1 - y) * x2 + y**2 >= y))
    result = certified(problem, gap=gap, feasibility=feasibility, max_iterations=50)
    assert result.status == "optimal"
    assert result.gap <= gap and result.violation <= feasibility
    assert result.bound <= 2 / 3 <= result.objective + 3 * feasibility


@pytest.mark.parametrize("name", ["sip/minmax_bertsimas", "gsip/design_disc", "traps/max_cut_9_nodes"])
def test_the_same_input_gives_the_same_answer(name):
    def answer():
        result = pysip.solve(bundled(name)[0], certificate=True)
        history = [record.to_dict() | {"seconds": 0} for record in result.history]
        statistics = {name: figures | {"seconds": 0} for name, figures in result.statistics.items()}
        timeless = {"seconds": 0, "history": history, "statistics": statistics}
        return result.to_dict() | timeless, result.certificate.to_json()

    first = answer()
    pysip.solve(watson_2(10))
    assert answer() == first


@pytest.mark.parametrize("backend", ["scs", "mosek"])
@pytest.mark.parametrize("name", ["pop/himmelblau", "sip/cutest_sipow3", "gsip/design_disc"])
def test_other_back_ends_prove_small_problems(name, backend, request):
    if backend == "mosek":
        request.getfixturevalue("mosek_stand_in")
    problem, reference = bundled(name)
    assert solved_at(reference["value"], problem, backend=backend).backend == backend
