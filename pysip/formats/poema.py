"""The JSON files of the POEMA database of polynomial problems."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from flint import fmpq

from pysip.algebra.exact import Poly
from pysip.algebra.intervals import Interval
from pysip.errors import InputError, LimitError
from pysip.formats.foreign import Statement, as_terms
from pysip.model import arithmetic
from pysip.model.limits import MAX_NESTING, MAX_VECTOR_LENGTH, Budget, check_degree
from pysip.model.names import suggestion
from pysip.model.numbers import read_number
from pysip.model.problem import Problem
from pysip.model.symbols import Variable

_ZERO = fmpq(0)
_SETS: dict[str, Interval] = {"=0": (_ZERO, _ZERO), ">=0": (_ZERO, None), "<=0": (None, _ZERO)}
_SENSES = {"inf": 1, "min": 1, "sup": -1, "max": -1}
_STATING_KEYS = ("objective", "constraints")  # a misspelt one would drop its part of the problem
_KEYS = (*_STATING_KEYS, "type", "variables", "nvar", "name", "author", "doc", "version", "uuid")
_LARGEST_COUNT = 10**18  # beyond every limit, so that a longer one need not be printed
_FACTORS_PER_TERM = 12  # a monomial with so many costs as much memory as one more term


def read_poema(text: str) -> Problem:
    top = _object(_parse(text), "the file")
    if top.get("type") != "polynomial":
        found = f"this one is of type {top['type']!r:.60}" if "type" in top else 'this one has no "type"'
        raise InputError(f'a .json file must be a POEMA problem of type "polynomial", and {found}')
    for key in top.keys() - _KEYS:
        if hint := suggestion(key, (known for known in _STATING_KEYS if known not in top)):
            raise InputError(f"unknown key {key!r:.60}{hint}")
    statement, budget = Statement(), Budget()
    variables = [statement.variable(name) for name in _names(top)]
    for at, entry in enumerate(_list(top.get("constraints") or [], '"constraints"')):
        with _place(f"constraints[{at}]"):
            low, high = _set(_object(entry, "a constraint").get("set"))
            body = _polynomial(entry, variables, budget)
        statement.row(f"constraints[{at}]", body, as_terms(low), as_terms(high))
    if not (objective := top.get("objective")):
        return statement.problem({}, 1)
    with _place("objective"):
        sense = _object(objective, "it").get("set")
        if not isinstance(sense, str) or sense.strip().lower() not in _SENSES:
            raise InputError(f'"set" must be "inf" or "sup", not {sense!r:.60}')
        terms = _polynomial(objective, variables, budget)
    return statement.problem(terms, _SENSES[sense.strip().lower()])


def _parse(text: str) -> object:
    """Numbers are read as they are written, so that 0.1 is one tenth."""
    try:
        return json.loads(text, parse_float=read_number, parse_int=read_number, object_pairs_hook=_distinct)
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}, column {error.colno}: not valid JSON: {error.msg}") from None
    except RecursionError:
        raise LimitError(f"the file's nesting is deeper than the limit of {MAX_NESTING}") from None


def _distinct(pairs: list[tuple[str, object]]) -> dict[str, object]:
    entries: dict[str, object] = {}
    for key, value in pairs:
        if key in entries:
            raise InputError(f"the key {key!r:.60} is given twice in one object")
        entries[key] = value
    return entries


def _names(top: dict[str, Any]) -> list[str]:
    count = _whole(top["nvar"], '"nvar"') if "nvar" in top else None
    if "variables" in top:
        names = _list(top["variables"], '"variables"')
        if not all(isinstance(name, str) for name in names):
            raise InputError('"variables" must be a list of names in quotes')
        if count not in (None, len(names)):
            raise InputError(f'"nvar" is {count}, but "variables" has {len(names)} names')
    elif count is not None and count > MAX_VECTOR_LENGTH:
        raise LimitError(f'"nvar" is above the limit of {MAX_VECTOR_LENGTH:,}')
    else:
        names = [f"x{at + 1}" for at in range(count or 0)]
    if not names:
        raise InputError('the file has no variable; give "variables" or "nvar"')
    return names


def _set(value: object) -> Interval:
    if isinstance(value, str) and (known := _SETS.get(value.replace(" ", ""))):
        return known
    if isinstance(value, list) and len(value) == 2:
        return _number(value[0]), _number(value[1])
    raise InputError(f'"set" must be "=0", ">=0", "<=0" or an interval [low, high], not {value!r:.60}')


def _polynomial(entry: dict[str, Any], variables: list[Variable], budget: Budget) -> Poly:
    polynomial = _object(entry.get("polynomial"), '"polynomial"')
    if not isinstance(kind := polynomial.get("coeftype", ""), str) or "mod" in kind.lower():
        raise InputError(f"coefficients must be real numbers, not of type {kind!r:.60}")
    total: Poly = {}
    for at, term in enumerate(_list(polynomial.get("terms"), '"terms"')):
        try:
            arithmetic.accumulate(total, _term(term, variables, budget))
        except (InputError, LimitError) as error:
            raise type(error)(f"terms[{at}]: {error}") from None
    return total


def _term(term: object, variables: list[Variable], budget: Budget) -> Poly:
    if not isinstance(term, list) or not 1 <= len(term) <= 3:
        raise InputError(
            "a term is [coefficient], [coefficient, exponents] or [coefficient, exponents, places]"
        )
    exponents = [_whole(e, "an exponent") for e in _list(term[1], "the exponents")] if term[1:] else []
    places = list(range(1, len(exponents) + 1))
    if term[2:]:
        places = [_whole(place, "a variable's place") for place in _list(term[2], "the places")]
    if len(places) != len(exponents):
        raise InputError(f"{len(exponents)} exponents are given for {len(places)} variables")
    if stray := [place for place in places if not 1 <= place <= len(variables)]:
        raise InputError(f"there is no variable {stray[0]}: they are numbered from 1 to {len(variables)}")
    check_degree(degree := sum(exponents))
    budget.credit_atom()
    budget.spend(degree / _FACTORS_PER_TERM)
    factors = (variables[place - 1] for place, e in zip(places, exponents, strict=True) for _ in range(e))
    coefficient = _number(term[0])
    return {tuple(sorted(factors)): coefficient} if coefficient else {}


def _number(value: object) -> fmpq:
    """Julia writes a rational as {"num": 1, "den": 3}, or as text with two slashes."""
    if isinstance(value, dict) and value.keys() == {"num", "den"}:
        value = f"{value['num']}/{value['den']}"
    if isinstance(value, str):
        return read_number(value.replace("//", "/"))
    if not isinstance(value, fmpq):
        raise InputError(f"expected a finite real number, not {value!r:.60}")
    return value


def _whole(value: object, what: str) -> int:
    if not isinstance(value, fmpq) or value.q != 1 or value < 0:
        raise InputError(f"{what} must be a whole number, 0 or more, not {value!r:.60}")
    return min(int(value.p), _LARGEST_COUNT)


def _object(value: object, what: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"{what} must be a JSON object, not {value!r:.60}")
    return value


def _list(value: object, what: str) -> list[Any]:
    if not isinstance(value, list):
        raise InputError(f"{what} must be a list, not {value!r:.60}")
    return value


@contextmanager
def _place(place: str) -> Iterator[None]:
    try:
        yield
    except (InputError, LimitError) as error:
        raise type(error)(f"{place}: {error}") from None
