"""for_all and worst_over: statements about every point of an index set."""

import warnings

from pysip.errors import InputError, PysipWarning
from pysip.model.constraints import ForAll, WorstOver
from pysip.model.entries import conditions, plain_constraints
from pysip.model.expression import as_terms
from pysip.model.polynomial import as_variables
from pysip.model.symbols import Variable
from pysip.model.variables import check_index_variable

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
        plain_constraints(requirements, "the requirements of for_all"),
        conditions(where, "where"),
    )
    if not block.requirements:
        raise InputError("for_all needs at least one requirement")
    if any(requirement.equality for requirement in block.requirements):
        warnings.warn(EQUALITY_FOR_ALL, PysipWarning, stacklevel=2)
    return block


def worst_over(variables: object, expression: object, where: object = ()) -> WorstOver:
    """An objective taken at its worst over an index set: min-max when minimised, max-min when maximised."""
    return WorstOver(
        _index_variables(variables, "worst_over"), as_terms(expression), conditions(where, "where")
    )


def _index_variables(things: object, function: str) -> tuple[Variable, ...]:
    try:
        variables = as_variables(things)
    except InputError as error:
        raise InputError(f"in the index variables of {function}: {error}") from None
    if not variables:
        raise InputError(f"{function} needs at least one index variable")
    for variable in variables:
        check_index_variable(variable)
    return variables
