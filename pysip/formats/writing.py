"""From a Problem to the text of a file that reads back exactly."""

from collections.abc import Iterable

from pysip.formats.reading import FORMAT
from pysip.model.constraints import Constraint, ForAll, WorstOver
from pysip.model.printing import formula_text, range_text
from pysip.model.problem import Problem
from pysip.model.symbols import Variable

_TOML_INTEGER_DIGITS = 18


def problem_text(problem: Problem) -> str:
    """Strict TOML, so that other programs can read it too."""
    objective = problem.objective
    terms = objective.expression if isinstance(objective, WorstOver) else objective
    lines = [
        f"format = {FORMAT}",
        f'{"minimize" if problem.sign > 0 else "maximize"} = "{formula_text(terms, exact=True)}"',
        *_constraint_list("subject_to", problem.constraints),
        "",
        "[variables]",
        *map(_declaration, problem.variables),
    ]
    if isinstance(objective, WorstOver):
        lines += _index_set("[worst_over]", objective)
    for block in problem.blocks:
        lines += _index_set("[[for_all]]", block) + _constraint_list("require", block.requirements)
    return "\n".join(lines) + "\n"


def _index_set(header: str, block: ForAll | WorstOver) -> list[str]:
    declarations = ", ".join(map(_declaration, block.variables))
    return ["", header, f"variables = {{ {declarations} }}", *_constraint_list("where", block.where)]


def _declaration(variable: Variable) -> str:
    key = variable.name if variable.name.isascii() else f'"{variable.name}"'
    ends = (f'"{end}"' if _needs_quotes(end) else end for end in range_text(variable, exact=True))
    return f"{key} = [{', '.join(ends)}]"


def _needs_quotes(number: str) -> bool:
    return "/" in number or (number.lstrip("-").isdigit() and len(number) > _TOML_INTEGER_DIGITS)


def _constraint_list(key: str, constraints: Iterable[Constraint]) -> list[str]:
    entries = [
        f'"{formula_text(c.excess, exact=True)} {"==" if c.equality else "<="} 0"' for c in constraints
    ]
    if len(entries) <= 1:
        return [f"{key} = [{entry}]" for entry in entries]
    return [f"{key} = [", *(f"    {entry}," for entry in entries), "]"]
