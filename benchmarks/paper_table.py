"""Our joint+marginal results beside Table 1 of Lasserre's paper: python -m benchmarks.paper_table"""

import time
from dataclasses import dataclass

import pysip
from benchmarks.jobs import ROOT
from pysip.algebra.exact import single

SMALL_RADIUS = 4  # the paper does not give its boxes; this one holds a minimiser of each problem


@dataclass(frozen=True)
class Row:
    """A line of Table 1, as printed, and the file that holds its problem."""

    name: str
    file: str
    best_known: str
    value: str
    epsilon: str


TABLE = (
    Row("2", "watson_2", "0.194", "0.198", "1.895"),
    Row("7", "watson_7", "1.0", "1.41", "5"),
    Row("9", "watson_9", "-12", "-14.47, infeasible", "0"),
    Row("K", "price_coope_K", "-3", "-3.0", "3.037"),
    Row("L", "price_coope_L", "0.3431", "0.435", "2.295"),
    Row("M", "price_coope_M", "1", "2.25", "2.592"),
    Row("N", "price_coope_N", "0", "1e-8", "0"),
)
HEADINGS = (
    "Problem",
    "Best known",
    "Paper (final ε)",
    "Printed rule (final ε)",
    f"The same, radius {SMALL_RADIUS}",
    "Default",
    "CPU seconds",
)


def in_small_box(problem: pysip.Problem) -> pysip.Problem:
    variables = [pysip.Polynomial(single(variable)) for variable in problem.variables]
    sides = [side for x in variables for side in (x <= SMALL_RADIUS, x >= -SMALL_RADIUS)]
    constraints = [*problem.constraints, *problem.blocks, *sides]
    assert isinstance(problem.objective, dict) and problem.sign > 0
    return pysip.Problem(minimize=pysip.Polynomial(problem.objective), subject_to=constraints)


def as_printed(problem: pysip.Problem) -> str:
    result = pysip.solve(problem, method="joint_marginal", epsilon_rule="halve_double", refine=False)
    value = "no point" if result.objective is None else f"{result.objective:.4g}"
    return f"{value} ({result.history[-1].epsilon:.4g})"


def cells(row: Row) -> list[str]:
    problem = pysip.load(ROOT / "problems" / "sip" / f"{row.file}.toml")
    printed = [as_printed(problem), as_printed(in_small_box(problem))]
    began = time.process_time()
    result = pysip.solve(problem, method="joint_marginal")
    seconds = time.process_time() - began
    default = "no point" if result.objective is None else f"{round(result.objective, 6) + 0.0:.6f}"
    return [
        row.name,
        row.best_known,
        f"{row.value} ({row.epsilon})",
        *printed,
        default,
        f"{seconds:.1f}",
    ]


def main() -> None:
    print("|", " | ".join(HEADINGS), "|")
    print("|", " | ".join("---" for _ in HEADINGS), "|")
    for row in TABLE:
        print("|", " | ".join(cells(row)), "|", flush=True)


if __name__ == "__main__":
    main()
