"""for_all and worst_over: statements about every point of an index set."""

import warnings

from pysip.errors import InputError, PysipWarning
from pysip.model.constraints import Constraint, ForAll, WorstOver
from pysip.model.polynomial import Polynomial, as_terms, as_variables, flatten
from pysip.model.symbols import Variable

EQUALITY_FOR_ALL = (
    "an equality under for_all must hold at every point of the index set, which is seldom meant; "
    "one that describes the index set belongs in 'where'"
)


def for_all(variables: object, *requirements: object, where: object = ()) -> ForAll:
    """Requirements that hold at every point of an index set.

    The set is given by the bounds of `variables` and by `where`, which may involve decision variables.
    """
    block = ForAll(
        _index_variables(variables, "for_all"),
        _constraints(requirements, "the requirements of for_all"),
        _constraints(where, "where"),
    )
    if not block.requirements:
        raise InputError("for_all needs at least one requirement")
    if any(requirement.equality for requirement in block.requirements):
        warnings.warn(EQUALITY_FOR_ALL, PysipWarning, stacklevel=2)
    return block


def worst_over(variables: object, expression: object, where: object = ()) -> WorstOver:
    """An objective taken at its worst over an index set: min-max when minimised, max-min when maximised."""
    return WorstOver(
        _index_variables(variables, "worst_over"), as_terms(expression), _constraints(where, "where")
    )


def as_constraint(thing: object, place: str) -> Constraint:
    """The thing itself if it is a constraint. Otherwise an error says what probably went wrong."""
    if isinstance(thing, Constraint):
        return thing
    if isinstance(thing, Polynomial):
        cause = f"{thing!r:.60} has no relation; add <=, >= or =="
    elif isinstance(thing, bool):
        cause = f"{thing} is not a constraint; the comparison that gave it holds no variable"
    elif isinstance(thing, ForAll):
        cause = "for_all cannot be nested; list all the index variables in one block"
    elif isinstance(thing, str):
        cause = f"{thing!r:.60} is text; in Python, write constraints with variables and without quotes"
    else:
        cause = f"expected a constraint, not {thing!r:.60}"
    raise InputError(f"{place}: {cause}")


def _constraints(things: object, place: str) -> tuple[Constraint, ...]:
    entries = enumerate(flatten(() if things is None else things), 1)
    return tuple(as_constraint(thing, f"entry {number} of {place}") for number, thing in entries)


def _index_variables(things: object, function: str) -> tuple[Variable, ...]:
    try:
        variables = as_variables(things)
    except InputError as error:
        raise InputError(f"in the index variables of {function}: {error}") from None
    if not variables:
        raise InputError(f"{function} needs at least one index variable")
    return variables
