"""The arguments of `solve`: Pyomo's own, PyROS's, and the options that go to pysip."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pysip.errors import InputError
from pysip.ui.solver_options import solve_keywords

PYROS_ORDER = (
    "first_stage_variables",
    "second_stage_variables",
    "uncertain_params",
    "uncertainty_set",
    "local_solver",
    "global_solver",
)
_ROBUST = (
    *PYROS_ORDER[:4],
    "decision_rule_order",
    "objective_focus",
    "nominal_uncertain_param_vals",
    "separation_priority_order",
    "p_robustness",
)
# These steer another solver's algorithm or its files, and say nothing about the problem.
_UNUSED = (
    *PYROS_ORDER[4:],
    "backup_global_solvers",
    "backup_local_solvers",
    "bypass_global_separation",
    "bypass_local_separation",
    "keepfiles",
    "max_iter",
    "progress_logger",
    "report_timing",
    "robust_feasibility_tolerance",
    "solve_master_globally",
    "subproblem_file_directory",
    "subproblem_format_options",
    "suffixes",
    "symbolic_solver_labels",
    "warmstart",
)
_TABLES = ("options", "solver_options")


@dataclass(frozen=True)
class Arguments:
    robust: dict[str, Any]  # empty for a plain solve
    keywords: dict[str, Any]  # of pysip.solve
    load: bool


def sort_arguments(
    standing: Mapping[str, Any], ordered: Sequence[Any], named: Mapping[str, Any]
) -> Arguments:
    """A keyword overrules the call's `options`, and those the `standing` options of the solver."""
    if len(ordered) > len(PYROS_ORDER):
        raise InputError(f"after the model, only these go without their names: {', '.join(PYROS_ORDER)}")
    placed = dict(zip(PYROS_ORDER, ordered, strict=False))
    if twice := sorted(placed.keys() & named.keys()):
        raise InputError(f"{twice[0]} is given twice, by its position and by its name")
    robust: dict[str, Any] = {}
    keywords: dict[str, Any] = {}
    load = True
    for layer in (standing, *(named.get(table) or {} for table in _TABLES), {**named, **placed}):
        options = {}
        for name, value in layer.items():
            if name in _ROBUST:
                robust[name] = value
            elif name in ("load_solutions", "load_solution"):
                load = bool(value)
            elif name == "tee":
                options["verbose"] = bool(value)
            elif name not in _UNUSED + _TABLES and value is not None:
                options[name] = value
        keywords |= solve_keywords(options)
    if keywords.get("certificate"):
        raise InputError(
            "a certificate is checked against a file: write the model as .nl, "
            "and run `pysip solve FILE --certificate OUT`"
        )
    return Arguments(robust, keywords, load)
