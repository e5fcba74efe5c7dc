"""`plot`: the panels that a result calls for, laid out in one figure."""

from __future__ import annotations

import io
import math
import os
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from typing import TYPE_CHECKING

import numpy as np

from pysip.errors import BackendError, InputError
from pysip.files import FilePath, check_writable, path_text, write_atomically
from pysip.methods.result import BRIEF_DIGITS, Result, abridged, binding_first, format_number, worse_side
from pysip.model.names import listing

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FORMATS = ("png", "svg", "pdf", "eps", "jpg", "jpeg")
MOST_REQUIREMENTS = 10  # with the other two panels they fill four rows
MOST_COLUMNS = 3  # as wide as a screen
PANEL_INCHES = (5.0, 4.2)  # room for labels, a colour bar and a legend
TITLE_INCHES = 0.3  # one line
DOTS_PER_INCH = 120  # small type stays legible
MOST_TICKS = 5  # more would overlap when their numbers are long


def plot(result: Result, path: FilePath | None = None) -> Figure:
    """Draw the two bounds closing, each requirement at x, and for two variables the feasible region.

    With a `path` the picture is written there, in the format of its suffix. Without one the figure
    belongs to pyplot, so that a notebook or `pyplot.show()` displays it. Sets are sampled, not proved.
    """
    if not isinstance(result, Result):
        raise InputError(f"plot takes the Result of solve, not {type(result).__name__}")
    if path is None:
        _check_matplotlib()
        from matplotlib import pyplot

        return _draw(result, pyplot.figure(layout="constrained"))
    file_format = picture_format(path)
    check_writable(path)
    from matplotlib.figure import Figure

    figure, picture = _draw(result, Figure(layout="constrained")), io.BytesIO()
    figure.savefig(picture, format=file_format, dpi=DOTS_PER_INCH)
    write_atomically(path, picture.getvalue())
    return figure


def picture_format(path: FilePath) -> str:
    """The format that the path asks for. Raises if no picture could be made in it."""
    suffix = os.path.splitext(path_text(path))[1].lower().removeprefix(".")
    if suffix not in FORMATS:
        raise InputError(f"cannot draw {path_text(path)}: its name must end in .{', .'.join(FORMATS)}")
    _check_matplotlib()
    return suffix


def _check_matplotlib() -> None:
    if find_spec("matplotlib") is None:
        raise BackendError("pictures need matplotlib: pip install matplotlib, or install the extra 'plot'")


def _draw(result: Result, figure: Figure) -> Figure:
    from pysip.ui import panels
    from pysip.ui.requirements import for_panels, requirements_at

    problem, title = result.problem, result.status
    if result.objective is not None:
        title += f": objective {format_number(result.objective, BRIEF_DIGITS, worse_side(result))}"
    painters: list[Callable[[Axes], None]] = [partial(panels.draw_progress, result)]
    if problem is not None:
        requirements = requirements_at(problem, result.x, result.worst_cases) if result.x else []
        if len(problem.variables) == 2:
            best = result.minimizers or ([result.x] if result.x else [])
            painters.append(partial(panels.draw_region, problem, best, requirements))
        ranked = for_panels([requirements[at] for at in binding_first(result) if at < len(requirements)])
        if len(ranked) > MOST_REQUIREMENTS:
            title += f" (the {MOST_REQUIREMENTS} tightest of {len(ranked)} requirements)"
        painters += [partial(panels.draw_requirement, shown) for shown in ranked[:MOST_REQUIREMENTS]]
    rows = math.ceil(len(painters) / MOST_COLUMNS)
    columns = math.ceil(len(painters) / rows)
    figure.set_size_inches(columns * PANEL_INCHES[0], rows * PANEL_INCHES[1] + TITLE_INCHES)
    if result.conflict:
        title += f": {listing(map(abridged, result.conflict))}"
    figure.suptitle(title, **panels.PLAIN)
    with np.errstate(all="ignore"):  # a sample that overflows is left out of the picture
        for place, paint in enumerate(painters, 1):
            axes = figure.add_subplot(rows, columns, place)
            axes.locator_params(axis="x", nbins=MOST_TICKS)
            paint(axes)
    return figure
