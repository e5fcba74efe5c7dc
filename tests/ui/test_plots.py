import math
import sys

import numpy as np
import pytest

import pysip
from pysip.errors import BackendError, InputError
from pysip.methods.result import Result, WorstCase
from pysip.ui.cli import main

pytest.importorskip("matplotlib")
pytestmark = pytest.mark.filterwarnings("error::UserWarning:pysip.ui", "error::RuntimeWarning")


def panels(result, tmp_path):
    figure = pysip.plot(result, tmp_path / "picture.svg")
    return {axes.get_title().partition(":")[0]: axes for axes in figure.axes if axes.get_title()}


def claimed(problem, x, cases):
    return Result("feasible", "stalled", "", x, 0.0, minimizers=[x], worst_cases=cases, problem=problem)


def marked(axes, label):
    (marks,) = (artist for artist in axes.collections if artist.get_label() == label)
    return marks.get_offsets().data


def test_the_panels_show_the_bounds_the_region_and_the_requirement(disc_file, tmp_path):
    result = pysip.solve(pysip.load(disc_file))
    progress, region, requirement = panels(result, tmp_path).values()
    assert [line.get_ydata()[-1] for line in progress.lines] == [result.objective, result.bound]

    (outline,) = region.collections[0].get_paths()
    assert outline.contains_points([(0.6, 0.6), (-0.5, 0.9), (0.8, 0.8)]).tolist() == [True, True, False]
    assert marked(region, "best point").tolist() == [[result.x["a"], result.x["b"]]]

    y, excess = requirement.lines[0].get_data()
    assert excess == pytest.approx(result.x["a"] * (1 - y**2) + 2 * result.x["b"] * y - 1 - y**2)
    assert marked(requirement, "worst points")[0] == pytest.approx([math.sqrt(2) - 1, 0], abs=1e-2)


def test_every_kind_of_index_set_gets_a_panel(tmp_path):
    t, y = pysip.variable("t"), pysip.vector("y", 3, bounds=(-1, 1))
    blocks = [
        pysip.for_all(y[:2], y[0] <= t, where=[y[:2] @ y[:2] <= t / 100]),
        pysip.for_all(y, y[1] <= t, where=[y @ y == 1]),
        pysip.for_all(y[:1], y[0] <= t, where=[y[0] >= 2]),
    ]
    problem = pysip.Problem(minimize=pysip.worst_over(y[:1], t + y[0]), subject_to=blocks)
    cases = [
        WorstCase(-0.9, -0.9, [{"y_0": 0.1, "y_1": 0.0}]),
        WorstCase(0.0, 0.0, [{"y_0": 0.0, "y_1": 1.0, "y_2": 0.0}]),
        WorstCase(-math.inf, -math.inf, []),
        WorstCase(2.0, 2.0, [{"y_0": 1.0}]),
    ]
    _, objective, sphere, speck, empty = panels(claimed(problem, {"t": 1.0}, cases), tmp_path).values()
    assert speck.get_xlim() == pytest.approx((-0.1, 0.1), abs=0.02)
    assert np.hypot(*sphere.collections[0].get_offsets().T).max() == pytest.approx(1, abs=1e-3)
    assert empty.texts[0].get_text() == "the index set is empty"
    assert marked(objective, "worst points").tolist() == [[1.0, 2.0]]


def test_of_many_requirements_the_tightest_are_drawn(tmp_path, monkeypatch):
    monkeypatch.setattr("pysip.ui.plots.MOST_REQUIREMENTS", 2)
    t, y = pysip.variable("t"), pysip.variable("y", bounds=(0, 1))
    slacks = [3, 0, 2, 1]
    problem = pysip.Problem(minimize=t, subject_to=[pysip.for_all([y], [y <= t + s for s in slacks])])
    cases = [WorstCase(-slack, -slack, [{"y": 1.0}]) for slack in slacks]
    drawn = panels(claimed(problem, {"t": 1.0}, cases), tmp_path)
    assert list(drawn) == ["Progress", "for_all[0][1] at x", "for_all[0][3] at x"]


def test_requirements_are_titled_by_name_and_no_legend_is_placed_by_search(tmp_path, monkeypatch):
    # That search warns when it is slow, as it is on a busy machine.
    monkeypatch.setattr("matplotlib.legend.Legend._find_best_position", pytest.fail)
    (s, t), y = pysip.variables("s t", bounds=(0, 9)), pysip.variable("y", bounds=(0, 1))
    roofs = pysip.for_all([y], {"slack": y <= t + 1, r"$\cost$": y <= t})
    drawn = panels(pysip.solve(pysip.Problem(minimize=s + t, subject_to=roofs)), tmp_path)
    assert list(drawn)[2:] == [r"$\cost$ at x", "slack at x"]


def test_a_tiny_region_is_enlarged_and_names_stay_plain(tmp_path):
    a, b = pysip.variables("a_1_2 b", bounds=(-5, 5))
    problem = pysip.Problem(minimize=a, subject_to=[a**2 + b**2 <= 1e-6])
    region = panels(claimed(problem, {"a_1_2": -1e-3, "b": 0.0}, []), tmp_path)["Feasible region (sampled)"]
    assert np.ptp(region.get_xlim()) < 0.02
    assert (region.get_xlabel(), region.xaxis.label.get_parse_math()) == ("a_1_2", False)


def test_a_result_without_a_point_can_be_drawn(tmp_path):
    a, b = pysip.variables("a b")
    problem = pysip.Problem(minimize=0, subject_to=[a**2 + b**2 <= -1])
    progress, region = panels(Result("infeasible", "converged", "", problem=problem), tmp_path).values()
    assert progress.texts[0].get_text() == "no point and no bound"
    assert not region.collections


def test_without_a_path_the_figure_belongs_to_pyplot():
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    figure = pysip.plot(Result("unknown", "stalled", ""))
    assert figure is pyplot.gcf()
    pyplot.close(figure)


def test_the_command_writes_the_picture(disc_file, tmp_path):
    assert main(["solve", str(disc_file), "--plot", str(tmp_path / "disc.PNG")]) == 0
    assert (tmp_path / "disc.PNG").read_bytes().startswith(b"\x89PNG")


def test_what_cannot_be_drawn_is_refused(disc_file, monkeypatch):
    with pytest.raises(InputError, match="Result of solve"):
        pysip.plot(pysip.load(disc_file))
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(BackendError, match="pip install matplotlib"):
        pysip.plot(Result("unknown", "stalled", ""))


@pytest.mark.parametrize("spelling", ["abs", "pair", "worst_over"])
def test_a_minimax_fit_shows_its_error_touching_both_limits(spelling, tmp_path):
    (a, b, t), y = pysip.variables("a b t"), pysip.variable("y", bounds=(0, 1))
    error = y**2 - a - b * y
    rows = {"abs": [abs(error) <= t], "pair": [error <= t, error >= -t]}.get(spelling)
    goal, blocks = (t, pysip.for_all([y], rows)) if rows else (pysip.worst_over([y], abs(error)), [])
    figure = pysip.plot(pysip.solve(pysip.Problem(minimize=goal, subject_to=blocks)), tmp_path / "fit.png")
    (panel,) = [axes for axes in figure.axes if axes.get_ylabel() == "error"]
    curve, above, below = (line.get_ydata() for line in panel.lines)
    assert [curve.max(), curve.min(), above[0], below[0]] == pytest.approx([0.125, -0.125] * 2, abs=1e-5)
    assert sorted(panel.collections[0].get_offsets()[:, 1]) == pytest.approx([-0.125, 0.125, 0.125], abs=1e-5)
    assert not panel.get_legend().get_window_extent().overlaps(panel.get_window_extent())


def test_matrices_functions_and_integers_are_drawn(tmp_path):
    (u, v), k = pysip.variables("u v", bounds=(0, 3)), pysip.variable("k", (0, 2), integer=True)
    rows = [
        pysip.psd([[u, 1], [1, v]]),
        pysip.for_all([k], pysip.psd([[u, pysip.sin(k)], [pysip.sin(k), 1]])),
    ]
    figure = pysip.plot(pysip.solve(pysip.Problem(minimize=u + v, subject_to=rows)), tmp_path / "all.png")
    (panel,) = [axes for axes in figure.axes if axes.get_xlabel() == "k"]
    assert set(panel.lines[0].get_xdata()) == {0, 1, 2} and max(panel.lines[0].get_ydata()) < 0
