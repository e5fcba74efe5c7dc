"""Turns the dataclasses of a certificate into JSON values and back, by their declared types."""

import re
from collections.abc import Callable
from dataclasses import MISSING, fields, is_dataclass
from functools import cache
from types import UnionType
from typing import Any, get_args, get_origin, get_type_hints

from flint import fmpq, fmpz

from pysip.algebra.exact import Monomial, Poly, collect
from pysip.certificate.steps import Square, Step
from pysip.errors import CertificateError

MOST_DIGITS = 20_000
MOST_DEGREE = 1_000
MOST_FACTORS = 8
MOST_SIDE = 2_000

_NUMBER = re.compile(r"(-?[0-9]+)(?:/([1-9][0-9]*))?")
_STEPS = {kind.__name__.lower(): kind for kind in get_args(Step)}

Reader = Callable[[Any], Any]


def encode(value: Any) -> Any:
    if isinstance(value, fmpq):
        return str(value)
    if isinstance(value, tuple):
        return [encode(entry) for entry in value]
    if isinstance(value, dict):
        if value and isinstance(next(iter(value)), str):
            return {name: str(number) for name, number in value.items()}
        return [[str(coefficient), *monomial] for monomial, coefficient in value.items()]
    if is_dataclass(value):
        kind = {"step": type(value).__name__.lower()} if isinstance(value, Step) else {}
        return kind | {entry.name: encode(getattr(value, entry.name)) for entry in fields(value)}
    return value


def decode(kind: type, data: Any) -> Any:
    """The value of the given type, or CertificateError with the path to what is malformed."""
    try:
        return _reader(kind)(data)
    except _MalformedError as error:
        raise CertificateError(f"malformed at {error.path.lstrip('.') or 'the top'}: {error}") from None


class _MalformedError(Exception):
    path = ""


def _expect(condition: object, what: str) -> None:
    if not condition:
        raise _MalformedError(f"expected {what}")


def _at(place: str | int, read: Reader, data: Any) -> Any:
    try:
        return read(data)
    except _MalformedError as error:
        error.path = (f"[{place}]" if isinstance(place, int) else f".{place:.40}") + error.path
        raise


@cache
def _reader(kind: Any) -> Reader:
    special: dict[Any, Reader] = {
        fmpq: _number,
        Poly: _poly,
        Monomial: _integers,
        list[list[int]]: _matrix,
        dict[str, fmpq]: _point,
        Step: _step,
        Square: _square,
    }
    if kind in special:
        return special[kind]
    if is_dataclass(kind):
        return _record(kind)
    if get_origin(kind) is UnionType:
        present = _reader(get_args(kind)[0])
        return lambda data: None if data is None else present(data)
    if get_origin(kind) is tuple:
        return _sequence(get_args(kind))

    def plain(data: Any) -> Any:
        _expect(type(data) is kind, "true or false" if kind is bool else "a whole number")
        return data

    return plain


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
        _expect(any_length or len(data) == len(readers), f"{len(readers)} entries")
        return tuple([_at(at, readers[0 if any_length else at], entry) for at, entry in enumerate(data)])

    return read


def _number(data: Any) -> fmpq:
    match = _NUMBER.fullmatch(data) if type(data) is str and len(data) <= MOST_DIGITS else None
    if match is None:
        raise _MalformedError(f'expected a fraction such as "-3/8", of at most {MOST_DIGITS} characters')
    return fmpq(fmpz(match[1]), fmpz(match[2] or 1))


def _integers(data: Any) -> tuple[int, ...]:
    _expect(type(data) is list and all(type(entry) is int for entry in data), "a list of whole numbers")
    return tuple(data)


def _monomial(variables: tuple[int, ...]) -> Monomial:
    _expect(len(variables) <= MOST_DEGREE, f"a monomial of degree {MOST_DEGREE} or less")
    _expect(min(variables, default=0) >= 0, "variables numbered from zero")
    return tuple(sorted(variables))


def _poly(data: Any) -> Poly:
    _expect(type(data) is list and all(type(term) is list and term for term in data), "a list of terms")
    return collect((_monomial(_integers(term[1:])), _number(term[0])) for term in data)


def _matrix(data: Any) -> list[list[int]]:
    _expect(type(data) is list, "a list of rows")
    return [list(_integers(row)) for row in data]


def _point(data: Any) -> dict[str, fmpq]:
    _expect(type(data) is dict or data == [], "an object of names and numbers")
    return {name: _at(name, _number, data[name]) for name in data}


def _step(data: Any) -> Step:
    kind = data.get("step") if type(data) is dict else None
    _expect(type(kind) is str and kind in _STEPS, f"a step: one of {', '.join(_STEPS)}")
    step: Step = _reader(_STEPS[str(kind)])({key: data[key] for key in data if key != "step"})
    return step


def _square(data: Any) -> Square:
    square = _record(Square)(data)
    side = len(square.basis)
    _expect(len(square.factors) <= MOST_FACTORS, f"at most {MOST_FACTORS} factors")
    _expect(
        0 < len(square.root) <= side <= MOST_SIDE, f"from 1 row up to the basis's size, at most {MOST_SIDE}"
    )
    _expect(all(len(row) == side for row in square.root), "rows as long as the basis")
    return Square(square.factors, square.weight, tuple(map(_monomial, square.basis)), square.root)
