"""From a Problem to the text of a file that reads back exactly."""

import json
import re
from collections.abc import Iterable
from unicodedata import normalize

from pysip.formats.reading import NAMED_FORMAT, PLAIN_FORMAT
from pysip.model.constraints import Constraint, ForAll, WorstOver
from pysip.model.matrix_inequalities import MatrixInequality
from pysip.model.printing import EXACT_PI, formula_text, range_text
from pysip.model.problem import Claim, Problem
from pysip.model.symbols import Variable

_TOML_INTEGER_DIGITS = 18  # what always fits the 64 bits that TOML allows
_BARE_KEY = re.compile(r"[A-Za-z0-9_-]+")


def problem_text(problem: Problem) -> str:
    """Strict TOML, so that other programs can read it too."""
    objective = problem.objective
    terms = objective.expression if isinstance(objective, WorstOver) else objective
    lines = [f"format = {_format(problem)}"]
    if not isinstance(problem, Claim):
        lines += [
            f'{"minimize" if problem.sign > 0 else "maximize"} = "{formula_text(terms, exact=True)}"',
            *_constraint_list("subject_to", problem.constraints),
            *_integer_list(problem.variables),
            "",
            "[variables]",
            *map(_declaration, problem.variables),
        ]
    if isinstance(objective, WorstOver):
        lines += _index_set("[worst_over]", objective)
    for block in problem.blocks:
        lines += _index_set("[[for_all]]", block) + _constraint_list("require", block.requirements)
    text = "\n".join(lines) + "\n"
    # The longer spelling is kept only where the name is also a variable's, or part of a constraint's.
    labels = [*problem.constraint_names, *(name for names in problem.requirement_names for name in names)]
    labels += [c.name or "" for index_set in problem.index_sets for c in index_set.where]
    hidden = any(normalize("NFKC", v.name) == "pi" for v in problem.all_variables)
    return text if hidden or any(EXACT_PI in label for label in labels) else text.replace(EXACT_PI, "pi")


def _format(problem: Problem) -> int:
    if isinstance(problem, Claim) or problem.integer_variables or problem.has_functions:
        return NAMED_FORMAT
    lists = [problem.constraints, *(block.requirements + block.where for block in problem.blocks)]
    if isinstance(problem.objective, WorstOver):
        lists.append(problem.objective.where)
    return (
        NAMED_FORMAT
        if any(c.name or isinstance(c, MatrixInequality) for rows in lists for c in rows)
        else PLAIN_FORMAT
    )


def _key(name: str) -> str:
    return name if _BARE_KEY.fullmatch(name) else json.dumps(name, ensure_ascii=False)


def _entry(constraint: Constraint) -> str:
    """A name gets a table of its own, so that named and unnamed constraints keep their order."""
    text = f'"{formula_text(constraint.excess, exact=True)} {"==" if constraint.equality else "<="} 0"'
    if isinstance(constraint, MatrixInequality):
        text = f'"{constraint.text(exact=True)}"'
    return f"{{ {_key(constraint.name)} = {text} }}" if constraint.name else text


def _index_set(header: str, block: ForAll | WorstOver) -> list[str]:
    declarations = ", ".join(map(_declaration, block.variables))
    head = ["", header, f"variables = {{ {declarations} }}", *_integer_list(block.variables)]
    return head + _constraint_list("where", block.where)


def _integer_list(variables: Iterable[Variable]) -> list[str]:
    names = [variable.name for variable in variables if variable.integer]
    return [f"integer = {json.dumps(names, ensure_ascii=False)}"] if names else []


def _declaration(variable: Variable) -> str:
    ends = (f'"{end}"' if _needs_quotes(end) else end for end in range_text(variable, exact=True))
    return f"{_key(variable.name)} = [{', '.join(ends)}]"


def _needs_quotes(number: str) -> bool:
    return (
        "/" in number
        or "(" in number
        or "^" in number
        or (number.lstrip("-").isdigit() and len(number) > _TOML_INTEGER_DIGITS)
    )


def _constraint_list(key: str, constraints: Iterable[Constraint]) -> list[str]:
    entries = list(map(_entry, constraints))
    if len(entries) <= 1:
        return [f"{key} = [{entry}]" for entry in entries]
    return [f"{key} = [", *(f"    {entry}," for entry in entries), "]"]
