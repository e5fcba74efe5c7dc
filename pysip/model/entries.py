"""From nested lists, arrays and dicts of constraints to a flat list in which each has its name."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

from pysip.errors import InputError, LimitError
from pysip.model.constraints import Constraint, ForAll
from pysip.model.limits import MAX_NESTING
from pysip.model.matrix_inequalities import MatrixInequality
from pysip.model.polynomial import Polynomial, flatten


def constraints_and_blocks(things: object, place: str) -> tuple[tuple[Constraint, ...], tuple[ForAll, ...]]:
    constraints, blocks = [], []
    for name, thing, position in _entries(things, place):
        if isinstance(thing, ForAll):
            blocks.append(_named_block(thing, name))
        else:
            constraints.append(_named(_as_constraint(thing, position), name))
    return tuple(constraints), tuple(blocks)


def plain_constraints(things: object, place: str) -> tuple[Constraint, ...]:
    entries = _entries(things, place)
    constraints = tuple(_named(_as_constraint(thing, position), name) for name, thing, position in entries)
    check_distinct(c.name for c in constraints if c.name)
    return constraints


def conditions(things: object, place: str) -> tuple[Constraint, ...]:
    """Those of an index set."""
    found = plain_constraints(things, place)
    if any(isinstance(c, MatrixInequality) for c in found):
        raise InputError(
            f"in {place}: a matrix inequality cannot describe an index set; state its entries' conditions"
        )
    return found


def check_distinct(names: Iterable[str]) -> None:
    seen: set[str] = set()
    for name in names:
        _claim(name, seen)


def check_constraint_name(name: object) -> None:
    if not isinstance(name, str):
        raise InputError(f"the name of a constraint is a string, and {name!r:.60} is not")
    if not name.strip() or not name.isprintable():
        raise InputError(f"{name!r:.60} cannot name a constraint: use one line of visible text")


def _claim(name: str, seen: set[str]) -> None:
    if name in seen:
        raise InputError(f"two constraints are named {name!r:.60}; rename one, or list both under one name")
    seen.add(name)


def _entries(things: object, place: str) -> Iterator[tuple[str | None, object, str]]:
    """Each leaf with its name, and with the words by which a message finds it."""
    try:
        leaves = list(_leaves(() if things is None else things, None, set(), 0))
    except InputError as error:
        raise InputError(f"in {place}: {error}") from None
    for number, (name, thing) in enumerate(leaves, 1):
        yield name, thing, f"'{name}' in {place}" if name else f"entry {number} of {place}"


def _leaves(
    things: object, name: str | None, seen: set[str], depth: int
) -> Iterator[tuple[str | None, object]]:
    if depth > MAX_NESTING:
        raise LimitError(f"the constraints are nested deeper than the limit of {MAX_NESTING}")
    position = 0
    for thing in flatten(things):
        if isinstance(thing, Mapping):
            for key, value in thing.items():
                check_constraint_name(key)
                inner = f"{name}.{key}" if name else str(key)
                _claim(inner, seen)
                yield from _leaves(value, inner, seen, depth + 1)
        else:
            yield (name if name is None or thing is things else f"{name}[{position}]"), thing
            position += 1


def _named(constraint: Constraint, name: str | None) -> Constraint:
    if name is None:
        return constraint
    return replace(constraint, name=f"{name}.{constraint.name}" if constraint.name else name)


def _named_block(block: ForAll, name: str | None) -> ForAll:
    """A block hands its name on to its requirements."""
    if name is None:
        return block
    alone = len(block.requirements) == 1
    requirements = (
        _named(c, name if alone or c.name else f"{name}[{at}]") for at, c in enumerate(block.requirements)
    )
    return replace(block, requirements=tuple(requirements))


def _as_constraint(thing: object, place: str) -> Constraint:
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
