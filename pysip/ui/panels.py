"""The three kinds of panel: the progress of a run, one requirement at x, and a feasible region."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba

from pysip.algebra.monomials import Floats
from pysip.methods.result import Point, Result, format_number
from pysip.model.constraints import Constraint, ForAll, WorstOver
from pysip.model.evaluation import evaluate_on_arrays
from pysip.model.problem import Problem
from pysip.model.symbols import Variable
from pysip.ui import sampling
from pysip.ui.requirements import Requirement
from pysip.ui.sampling import Landmarks, Span

PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}  # a user's name is never a formula
MARK: dict[str, Any] = {"c": "tab:red", "edgecolors": "white", "zorder": 5, "clip_on": False}
# Below the axes a legend hides nothing, and matplotlib need not search the data for a free place.
LEGEND: dict[str, Any] = {
    "loc": "upper center",
    "bbox_to_anchor": (0.5, -0.16),
    "ncols": 3,
    "fontsize": "small",
    "frameon": False,
}
GUIDE: dict[str, Any] = {"color": "grey", "linewidth": 0.8, "linestyle": "--"}
LEVEL_WIDTH = 0.5  # thin, so that the levels stay behind the region
POINT_SIZE, BOUND_SIZE = 12, 6  # the point's marks show behind a bound that has met them
CLOUD_AREA, WORST_AREA, BEST_AREA = 9, 70, 200  # of marks: the fewer they are, the larger
SHADE, FAINT_SHADE = 0.35, 0.12  # opacity of a region; faint where only an equality's curve is feasible
TITLE_DIGITS = 4  # a title has to fit its panel
CENTRE = (0.5, 0.5)  # of a panel

CURVE_POINTS = 801  # more than a panel has pixels across
MAP_SIDE = 241  # about two pixels for each sample
REGION_SIDE = 161  # coarser, since each sample takes a pass over every index set
COARSE_SIDE = 25  # enough to tell whether a region can be seen
CLOUD_POINTS = 4000  # they fill a panel without hiding one another
LEVELS = 11  # of the objective, at its deciles
LEVEL_CROWDING = 2.0  # the power that draws the levels toward the best values
LEAST_HEIGHT = 0.01  # half the height of the progress panel, relative to the objective
TIME_MARGIN = 1.05  # keeps the last mark off the frame
VISIBLE_SHARE = 0.02  # of a view, that a region must fill to be seen
ZOOM = 4  # by which each step shrinks the view
ZOOMS = 8  # steps, after which the region is taken to have no area


def draw_progress(result: Result, axes: Axes) -> None:
    axes.set(title="Progress", xlabel="seconds", ylabel="objective")
    states = [*result.history, result]
    seconds = np.array([state["seconds"] for state in states])
    for key, label, size in (("objective", "best point", POINT_SIZE), ("bound", "proved bound", BOUND_SIZE)):
        values = np.array([state[key] for state in states], dtype=float)
        known = np.isfinite(values)
        if known.any():
            axes.step(seconds[known], values[known], ".-", where="post", markersize=size, label=label)
    if not axes.lines:
        _say(axes, "no point and no bound")
        return
    # A gap that was closed from the first record on must not be stretched over the whole panel.
    low, high = axes.get_ylim()
    room = max(0.0, LEAST_HEIGHT * max(1.0, abs(low)) - (high - low) / 2)
    axes.set(xlim=(0, TIME_MARGIN * seconds.max() or 1.0), ylim=(low - room, high + room))
    lines, top = list(axes.lines), axes
    gaps = np.array([state["gap"] for state in states], dtype=float)
    if len(set(gaps[gaps > 0])) > 1:  # on the linear scale, the last digits of the closing do not show
        top = axes.twinx()
        lines += top.semilogy(seconds, gaps, ":", drawstyle="steps-post", color="grey", label="gap (right)")
        top.set_ylabel("gap")
    top.legend(handles=lines, **LEGEND)


def draw_requirement(shown: Requirement, axes: Axes) -> None:
    if shown.case.is_empty:
        axes.set_title(f"{shown.title} at x", **PLAIN)
        _say(axes, "the index set is empty")
        return
    axes.set_title(f"{shown.title} at x: worst {format_number(shown.case.value, TITLE_DIGITS)}", **PLAIN)
    block, worst, variables = shown.block, shown.case.points, shown.variables
    solid = len(variables) <= 2 and not any(c.equality for c in block.where)
    solid &= not any(variable.integer for variable in variables)
    if solid:
        side = CURVE_POINTS if len(variables) == 1 else MAP_SIDE
        points = sampling.grid_over(block.where, variables, shown.x, worst, side)
    else:
        cloud = sampling.scatter(variables, worst, CLOUD_POINTS)
        points = sampling.project(block.where, variables, cloud | shown.x)
    values = points | shown.x
    across = points[variables[0].name]
    within = np.broadcast_to(sampling.inside(block.where, values), across.shape)

    def sampled(row: Constraint) -> Floats:
        heights = sampling.excess_of(row, values)
        return np.where(within & np.isfinite(heights), heights, np.nan)

    band = shown.band
    row = shown.row if band is None else Constraint(band[0])
    heights = sampled(row)
    if len(variables) == 1:
        axes.plot(across, heights, "-" if solid else ".", label=band and "error")
        marks = [sampling.excess_of(row, {**point, **shown.x}) for point in worst]
        axes.set_ylabel(shown.quantity if band is None else "error")
        if band is not None:
            limit = sampled(Constraint(band[1]))
            axes.plot(across, limit, across, -limit, **GUIDE)[0].set_label("its limits")
        elif not shown.is_objective:
            axes.axhline(0, **GUIDE)
    else:
        _draw_map(axes, across, points[variables[1].name], heights, shown)
        marks = [point[variables[1].name] for point in worst]
        axes.set_ylabel(variables[1].name, **PLAIN)
    note = f"  (a shadow of {len(variables)} dimensions)" if len(variables) > 2 else ""
    axes.set_xlabel(variables[0].name + note, **PLAIN)
    if worst:
        axes.scatter(
            [point[variables[0].name] for point in worst], marks, WORST_AREA, label="worst points", **MARK
        )
        axes.legend(**LEGEND)


def _draw_map(axes: Axes, across: Floats, up: Floats, heights: Floats, shown: Requirement) -> None:
    """Colour a grid, or a cloud of points with its worst ones on top."""
    known = np.isfinite(heights)
    if not known.any():
        return
    colours: Any
    if heights.ndim == 2:
        colours = axes.pcolormesh(across, up, heights, rasterized=True)
    else:
        order = np.argsort(-np.abs(heights[known] - shown.case.value))
        colours = axes.scatter(
            across[known][order], up[known][order], CLOUD_AREA, heights[known][order], rasterized=True
        )
    axes.figure.colorbar(colours, ax=axes, label=shown.quantity)


def draw_region(
    problem: Problem, best: Sequence[Point], requirements: Sequence[Requirement], axes: Axes
) -> None:
    landmarks: dict[ForAll | WorstOver, list[Point]] = {}
    for shown in requirements:
        landmarks.setdefault(shown.block, []).extend(shown.case.points)
    first, second = problem.variables
    mesh = sampling.grid(problem.variables, _window(problem, best, landmarks), REGION_SIDE)
    across, up = mesh[first.name], mesh[second.name]
    excess = sampling.largest_excess(problem, mesh, landmarks)
    reach = np.abs(excess[np.isfinite(excess)]).max(initial=1.0)
    excess = np.nan_to_num(excess, nan=reach, posinf=reach, neginf=-reach)
    equalities = [constraint for constraint in problem.constraints if constraint.equality]
    shade = to_rgba("tab:green", FAINT_SHADE if equalities else SHADE)
    if excess.min() <= 0:
        axes.contourf(across, up, excess, levels=[-2 * reach, 0], colors=[shade])
    axes.fill([], [], color=shade, label="inequalities hold" if equalities else "feasible")
    for number, equality in enumerate(equalities):
        _draw_levels(axes, across, up, evaluate_on_arrays(equality.excess, mesh), [0.0], colors="tab:green")
        axes.plot([], [], color="tab:green", label=None if number else "an equality holds")
    objective = sampling.objective_values(problem, mesh, landmarks)
    if (finite := objective[np.isfinite(objective)]).size:
        levels = np.unique(np.quantile(finite, np.linspace(0, 1, LEVELS) ** (LEVEL_CROWDING**problem.sign)))
        _draw_levels(axes, across, up, objective, levels.tolist(), colors="grey", linewidths=LEVEL_WIDTH)
        axes.plot([], [], color="grey", linewidth=LEVEL_WIDTH, label="objective's levels")
    if best:
        marks = ([point[variable.name] for point in best] for variable in problem.variables)
        axes.scatter(next(marks), next(marks), BEST_AREA, marker="*", label="best point", **MARK)
    axes.set(title="Feasible region (sampled)", xlim=(across.min(), across.max()), ylim=(up.min(), up.max()))
    axes.set_xlabel(first.name, **PLAIN)
    axes.set_ylabel(second.name, **PLAIN)
    axes.legend(**LEGEND)


def _window(problem: Problem, best: Sequence[Point], landmarks: Landmarks) -> list[Span]:
    """A view that holds the best points, drawn in toward them until the region is large enough to see."""

    def marks(variable: Variable) -> list[float]:
        return [point[variable.name] for point in best]

    whole = [sampling.span(variable, marks(variable), zoom=True) for variable in problem.variables]
    view = whole
    for _ in range(ZOOMS if best else 0):
        coarse = sampling.grid(problem.variables, view, COARSE_SIDE)
        if np.mean(sampling.largest_excess(problem, coarse, landmarks) <= 0) > VISIBLE_SHARE:
            return view
        view = [
            (min(own) + (low - min(own)) / ZOOM, max(own) + (high - max(own)) / ZOOM)
            for own, (low, high) in zip(map(marks, problem.variables), view, strict=True)
        ]
    return whole


def _draw_levels(
    axes: Axes, across: Floats, up: Floats, heights: Floats, levels: list[float], **style: Any
) -> None:
    known = np.ma.masked_invalid(heights)
    if crossed := [level for level in levels if known.min() < level < known.max()]:
        axes.contour(across, up, known, levels=crossed, linestyles="solid", **style)


def _say(axes: Axes, text: str) -> None:
    axes.text(*CENTRE, text, ha="center", va="center", color="grey", transform=axes.transAxes)
    axes.set(xticks=[], yticks=[])
