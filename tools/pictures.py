"""Draws the manual's pictures into docs/pictures. Run it from the checkout: python -m tools.pictures

Each painter gets the names that the code of its page leaves behind, so a picture shows what the page solves.
"""

import contextlib
import io
import re
import shlex
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Ellipse

import pysip
from pysip.ui.cli import main as pysip_command

ROOT = Path(__file__).parents[1]
FENCE = re.compile(r"^```(python|toml|sh)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
DOTS_PER_INCH = 90
LIMIT = {"color": "tab:red", "linestyle": "--", "linewidth": 1}

Names = dict[str, Any]


def _panel(width: float = 7.0, height: float = 3.2) -> tuple[Figure, Any]:
    figure = Figure((width, height), layout="constrained")
    return figure, figure.add_subplot()


def _with_legend(figure: Figure) -> Figure:
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    return figure


def as_plotted(names: Names) -> Figure:
    with tempfile.TemporaryDirectory() as folder:
        return pysip.plot(names["result"], Path(folder, "picture.svg"))


def response(names: Names) -> Figure:
    (figure, axes), result, omega = _panel(), names["result"], np.linspace(0, np.pi, 2000)
    gain = np.cos(np.outer(omega, np.arange(len(names["a"])))) @ result.value(names["a"])
    axes.plot(omega / np.pi, 20 * np.log10(np.abs(gain)), label="the filter")
    level = 20 * np.log10(result.objective)
    axes.plot([0.4, 1], [level] * 2, **LIMIT, label="proved at every frequency of the stop band")
    axes.set(xlabel="frequency / π", ylabel="gain in dB", xlim=(0, 1), ylim=(level - 25, 5))
    return _with_legend(figure)


def loads(names: Names) -> Figure:
    (figure, axes), result = _panel(), pysip.solve(names["problem"])
    machines, capacity = list(names["hours"]), np.array(list(names["capacity"].values()))
    axes.barh(machines, capacity + [case.value for case in result.worst_cases], label="at its worst")
    axes.barh(
        machines, np.array(list(names["hours"].values())) @ result.value(names["x"]), label="as estimated"
    )
    axes.plot(capacity, machines, "|", color="tab:red", markersize=45, markeredgewidth=2)
    axes.plot([], [], color="tab:red", label="capacity")
    axes.set(xlabel="hours")
    return _with_legend(figure)


def plate(names: Names) -> Figure:
    figure, axes = _panel(4.2, 4.2)
    a, b, height = (float(names["certificate"].x[name]) for name in "abh")
    axes.add_patch(Circle((0, 0), 3, color="lightgrey", label="plate"))
    axes.add_patch(Circle((0, -1), 1, color="white"))
    axes.add_patch(Ellipse((0, height), 2 * a, 2 * b, alpha=0.7, label="largest blank"))
    axes.set(xlim=(-3.1, 3.1), ylim=(-3.1, 3.1), aspect="equal")
    return _with_legend(figure)


def spending(names: Names) -> Figure:
    (figure, axes), result = _panel(7.0, 2.0), names["result"]
    chosen = np.flatnonzero(result.value(names["chosen"]))
    late = chosen[np.argsort(names["overrun"][chosen])[-2:]]
    spent = 0
    for label, colour, amounts, projects in (
        ("estimate", "tab:blue", names["cost"], chosen),
        ("worst overruns", "tab:orange", names["overrun"], late),
    ):
        starts = spent + np.cumsum([0, *amounts[projects]])
        bars = axes.barh(0, amounts[projects], left=starts[:-1], color=colour, edgecolor="white", label=label)
        axes.bar_label(bars, list(map(str, projects)), label_type="center", color="white")
        spent = starts[-1]
    axes.axvline(100, **LIMIT, label="budget")
    axes.set(xlabel="cost, by project", yticks=[])
    return _with_legend(figure)


def level_sets(names: Names) -> Figure:
    figure, axes = _panel(5.6, 4.4)
    grid = dict(zip(("angle", "speed"), np.meshgrid(*[np.linspace(-4.5, 4.5, 300)] * 2), strict=True))
    axes.contourf(*grid.values(), names["rate"](grid), [1e-9, np.inf], colors=["mistyrose"])
    axes.fill([], [], "mistyrose", label="V grows")
    lines = axes.contour(*grid.values(), names["V"](grid), [20, 30], colors="tab:blue")
    axes.clabel(lines, fmt="V = %d")
    axes.plot(*names["verdict"].counterexample.values(), "o", color="tab:red", label="counterexample")
    axes.set(xlabel="angle", ylabel="speed")
    return _with_legend(figure)


PAINTERS: dict[str, Callable[[Names], Figure]] = {
    "readme": response,
    "filter": as_plotted,
    "minimax": as_plotted,
    "stability-margin": as_plotted,
    "lyapunov": as_plotted,
    "robust-plan": loads,
    "largest-ellipse": plate,
    "projects": spending,
    "region-of-attraction": level_sets,
}


def names_of(page: Path) -> Names:
    """Runs the manual's own code, in a folder of its own."""
    names: Names = {}
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        contextlib.redirect_stdout(io.StringIO()),
    ):
        for language, code in FENCE.findall(page.read_text(encoding="utf-8")):
            if language == "python":
                exec(code, names)
            elif language == "toml":
                Path(code.split()[1]).write_text(code, encoding="utf-8")
            elif code.startswith("pysip "):
                pysip_command(shlex.split(code)[1:])
    return names


def main(chosen: list[str]) -> None:
    (folder := ROOT / "docs" / "pictures").mkdir(exist_ok=True)
    for name in chosen or PAINTERS:
        page = ROOT / ("README.md" if name == "readme" else f"docs/examples/{name}.md")
        PAINTERS[name](names_of(page)).savefig(
            folder / f"{name}.png", dpi=DOTS_PER_INCH, metadata={"Software": None}
        )


if __name__ == "__main__":
    main(sys.argv[1:])
