"""Turns the dataclasses of a certificate into JSON values and back, by their declared types."""

import re
from collections.abc import Callable
from dataclasses import MISSING, fields, is_dataclass
from functools import cache
from types import UnionType
from typing import Any, get_args, get_origin, get_type_hints

from flint import fmpq, fmpz

from pysip.algebra.exact import Monomial, Poly
from pysip.algebra.work import MOST_DEGREE
from pysip.certificate.steps import Factor, Lagrange, Pivots, Square, Step, Subdivide, Term
from pysip.errors import CertificateError, LimitError

MOST_DIGITS = 20_000  # characters of a fraction: twice the longest number of a problem
MOST_ROOT_DIGITS = 4_000  # within what Python will read as one integer
MOST_FACTORS = 8  # of a square or a term; the solver writes two or three
MOST_SIDE = 2_000  # of a square or a system of pivots, whose work grows with its cube

_INDEX_END = 2**31
_ROOT_END = 10**MOST_ROOT_DIGITS
_NUMBER = re.compile(r"(-?[0-9]+)(?:/([1-9][0-9]*))?")
_STEPS = {kind.__name__.lower(): kind for kind in get_args(Step)}

Reader = Callable[[Any], Any]


def encode(value: Any) -> Any:
    """The JSON value. What has no place in a certificate is passed on, for `decode` to refuse."""
    if isinstance(value, fmpq):
        return str(value)
    if isinstance(value, tuple | list):
        return [entry if type(entry) is int else encode(entry) for entry in value]
    if isinstance(value, dict) and all(isinstance(key, tuple) for key in value):
        return [[encode(coefficient), *monomial] for monomial, coefficient in value.items()]
    if is_dataclass(value):
        kind = {"step": type(value).__name__.lower()} if isinstance(value, Step) else {}
        return kind | {
            name: encode(entry) for name, entry in vars(value).items() if entry or not _is_rare(value, name)
        }
    return value


def _is_rare(step: Any, name: str) -> bool:
    """Keys that only problems with functions need are left out elsewhere."""
    return (type(step), name) in ((Lagrange, "probes"), (Subdivide, "order"))


def decode(kind: Any, data: Any) -> Any:
    """The value of the given type, or CertificateError with the path to what is malformed."""
    try:
        return _reader(kind)(data)
    except _MalformedError as error:
        raise CertificateError(f"malformed at {error.path.lstrip('.') or 'the top'}: {error}") from None


class _MalformedError(Exception):
    path = ""


class _OversizeError(_MalformedError, LimitError):
    """What is well formed but too large, so that the solver does not take it for a faulty proof."""


def _expect(condition: object, what: str, *, oversize: bool = False) -> None:
    if not condition:
        raise (_OversizeError if oversize else _MalformedError)(f"expected {what}")


def _at(place: str | int, read: Reader, data: Any) -> Any:
    try:
        return read(data)
    except _MalformedError as error:
        error.path = (f"[{place}]" if isinstance(place, int) else f".{repr(place[:40])[1:-1]}") + error.path
        raise


@cache
def _reader(kind: Any) -> Reader:
    special: dict[Any, Reader] = {
        bool: _boolean,
        int: _index,
        fmpq: _number,
        Poly: _poly,
        tuple[int, ...]: _integers,
        list[list[int]]: _matrix,
        dict[str, fmpq]: _point,
        Step: _step,
        Square: _square,
        Factor: _factor,
        Term: _term,
        Pivots: _pivots,
    }
    if kind in special:
        return special[kind]
    if get_origin(kind) is UnionType:
        present = _reader(get_args(kind)[0])
        return lambda data: None if data is None else present(data)
    return _sequence(get_args(kind)) if get_origin(kind) is tuple else _record(kind)


@cache
def _record(kind: Any) -> Reader:
    readers = {name: _reader(hint) for name, hint in get_type_hints(kind).items()}
    needed = {entry.name for entry in fields(kind) if entry.default is MISSING}
    wanted = f"an object with the keys {', '.join(readers)}"

    def read(data: Any) -> Any:
        _expect(type(data) is dict and needed <= data.keys() <= readers.keys(), wanted)
        return kind(**{name: _at(name, readers[name], entry) for name, entry in data.items()})

    return read


def _sequence(kinds: tuple[Any, ...]) -> Reader:
    any_length = kinds[-1] is Ellipsis
    readers = [_reader(kind) for kind in kinds if kind is not Ellipsis]

    def read(data: Any) -> tuple[Any, ...]:
        _expect(type(data) is list, "a list")
        _expect(any_length or len(data) == len(readers), "a pair")
        return tuple([_at(at, readers[0 if any_length else at], entry) for at, entry in enumerate(data)])

    return read


def _boolean(data: Any) -> bool:
    _expect(type(data) is bool, "true or false")
    return bool(data)


def _index(data: Any) -> int:
    return _integers([data])[0]


def _number(data: Any) -> fmpq:
    match = _NUMBER.fullmatch(data) if type(data) is str and len(data) <= MOST_DIGITS else None
    if match is None:
        kind = _OversizeError if type(data) is str and len(data) > MOST_DIGITS else _MalformedError
        raise kind(f'expected a fraction such as "-3/8", of at most {MOST_DIGITS} characters')
    return fmpq(fmpz(match[1]), fmpz(match[2] or 1))


def _integers(data: Any, end: int = _INDEX_END) -> tuple[int, ...]:
    _expect(type(data) is list, "a list")
    for entry in data:
        if type(entry) is not int or not abs(entry) < end:
            kind = _OversizeError if type(entry) is int else _MalformedError
            raise kind(f"expected a whole number of fewer than {end.bit_length()} bits")
    return tuple(data)


def _monomial(variables: tuple[int, ...]) -> Monomial:
    monomial = tuple(sorted(variables))
    if monomial and (monomial[0] < 0 or len(monomial) > MOST_DEGREE):
        raise _MalformedError(f"expected at most {MOST_DEGREE} variables, numbered from zero")
    return monomial


def _poly(data: Any) -> Poly:
    _expect(type(data) is list and all(type(term) is list and term for term in data), "a list of terms")
    terms = {_monomial(_integers(term[1:])): _number(term[0]) for term in data}
    _expect(len(terms) == len(data), "each monomial once")
    return {monomial: coefficient for monomial, coefficient in terms.items() if coefficient}


def _matrix(data: Any) -> list[list[int]]:
    _expect(type(data) is list, "a list of rows")
    return [list(_integers(row, _ROOT_END)) for row in data]


def _point(data: Any) -> dict[str, fmpq]:
    _expect(type(data) is dict and all(type(name) is str for name in data), "an object of names and numbers")
    return {name: _at(name, _number, data[name]) for name in data}


def _step(data: Any) -> Step:
    kind = data.get("step") if type(data) is dict else None
    _expect(type(kind) is str and kind in _STEPS, "a step, with the name of a rule under the key step")
    step: Step = _reader(_STEPS[str(kind)])({key: data[key] for key in data if key != "step"})
    return step


def _factor(data: Any) -> Factor:
    step: Factor = _record(Factor)(data)
    _expect(len(step.factors) <= MOST_DEGREE, f"at most {MOST_DEGREE} factors")
    return step


def _term(data: Any) -> Term:
    term: Term = _record(Term)(data)
    _expect(len(term.factors) <= MOST_FACTORS, f"at most {MOST_FACTORS} factors")
    return term


def _pivots(data: Any) -> Pivots:
    pivots = _record(Pivots)(data)
    _expect(len(pivots.monomials) <= MOST_SIDE, f"at most {MOST_SIDE} monomials", oversize=True)
    return Pivots(tuple(map(_monomial, pivots.monomials)), pivots.terms)


def _square(data: Any) -> Square:
    square = _record(Square)(data)
    side = len(square.basis)
    _expect(len(square.factors) <= MOST_FACTORS, f"at most {MOST_FACTORS} factors")
    _expect(
        0 < len(square.root) <= side <= MOST_SIDE,
        f"from 1 row up to the basis's size, at most {MOST_SIDE}",
        oversize=side > MOST_SIDE,
    )
    _expect(all(len(row) == side for row in square.root), "rows as long as the basis")
    return Square(square.factors, square.weight, tuple(map(_monomial, square.basis)), square.root)
