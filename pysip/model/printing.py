"""Polynomials as formulas: exact for a file, or rounded and shortened for a reader."""

import re
from itertools import islice

from flint import fmpq

from pysip.algebra.exact import ONE, Monomial, Poly, negate, powers
from pysip.algebra.functions.norm import NORM
from pysip.algebra.functions.pi import PI
from pysip.algebra.functions.power import RECIPROCAL, SQRT, Power
from pysip.model.limits import MAX_FILE_BYTES
from pysip.model.numbers import read_number
from pysip.model.symbols import Applied, Maximum, Variable

EXACT_PI = "pi()"  # means the constant even where a variable has that name
_SHORT_DIGITS = 17  # as many as a float needs
_SHOWN_CHARACTERS = 600  # of a printed formula: a few lines
_FLOAT_BITS = 1000  # a number whose size is within so many bits of 1 fits a float


class Printable:
    """Shows an object's repr in a notebook, with raised exponents and nothing read as markup."""

    __slots__ = ()

    def _repr_html_(self) -> str:
        from html import escape

        text = re.sub(r"\^(\d+)", r"<sup>\1</sup>", escape(repr(self)))
        return f'<pre style="white-space: pre-wrap">{text}</pre>'


def number_text(value: fmpq, *, exact: bool) -> str:
    """A short decimal where that is exact, or else a ratio. Unless `exact`, a long ratio is rounded."""
    ratio = str(value)
    if value.q == 1 and len(ratio) <= _SHORT_DIGITS:
        return ratio
    if abs(value.p.bit_length() - value.q.bit_length()) < _FLOAT_BITS:
        decimal = repr(float(value))
        if read_number(decimal) == value or (not exact and len(ratio) > _SHORT_DIGITS):
            return decimal
    return ratio


def range_text(variable: Variable, *, exact: bool) -> tuple[str, str]:
    low = "-inf" if variable.low is None else number_text(variable.low, exact=exact)
    high = "inf" if variable.high is None else number_text(variable.high, exact=exact)
    first, second = (formula and formula_text(formula, exact=exact) for formula in variable.formulas)
    return first or low, second or high


def formula_text(terms: Poly, *, exact: bool) -> str:
    """The terms in their order. Exact text parses back to them, unless it is too long for any file."""
    return _sum(terms, exact, MAX_FILE_BYTES if exact else _SHOWN_CHARACTERS)


def _sum(terms: Poly, exact: bool, room: int) -> str:
    """Cut short once `room` characters are passed, since shared maxima can make the text vast."""
    pieces: list[str] = []
    for monomial, coefficient in terms.items():
        if room <= 0:
            left = len(terms) - len(pieces)
            pieces.append(f" + ... ({left:,} more term{'s' * (left > 1)})" if pieces else "...")
            break
        negative, text = _term(monomial, coefficient, exact, room)
        pieces.append(((" - " if negative else " + ") if pieces else "-" * negative) + text)
        room -= len(pieces[-1])
    return "".join(pieces) or "0"


def _term(monomial: Monomial, coefficient: fmpq, exact: bool, room: int) -> tuple[bool, str]:
    """Whether a minus sign goes before the term, and the rest of it."""
    negative = coefficient < 0
    factors = [] if monomial and abs(coefficient) == ONE else [number_text(abs(coefficient), exact=exact)]
    for symbol, exponent in powers(monomial):
        if isinstance(symbol, Applied):
            text = _application(symbol, exact, room)
            if symbol.function == RECIPROCAL and exponent == 1 and factors:
                factors[-1] += text.removeprefix("1")
                room -= len(text)
                continue
            text = f"({text})" if exponent > 1 and _is_operator(symbol) else text
        elif not isinstance(symbol, Maximum):
            text = repr(symbol)
        elif symbol.is_absolute_value:
            text = _call("abs", symbol.arguments[:1], exact, room)
        elif all(c < 0 for p in symbol.arguments for m, c in islice(p.items(), 1) if m):
            text = _call("min", tuple(map(negate, symbol.arguments)), exact, room)
            negative ^= exponent % 2 == 1
        else:
            text = _call("max", symbol.arguments, exact, room)
        factors.append(text if exponent == 1 else f"{text}^{exponent}")
        room -= len(text)
    return negative, "*".join(factors)


def _is_operator(symbol: Applied) -> bool:
    return isinstance(symbol.function, Power) and symbol.function not in (SQRT, NORM)


def _application(symbol: Applied, exact: bool, room: int) -> str:
    function = symbol.function
    if function == PI:
        return EXACT_PI if exact else "pi"
    if not isinstance(function, Power) or not _is_operator(symbol):
        return _call(function.name, symbol.arguments, exact, room)
    base = _bracketed(_sum(symbol.arguments[0], exact, room))
    if function == RECIPROCAL:
        return f"1/{base}"
    return f"{base}^{_bracketed(number_text(function.exponent, exact=exact))}"


def _bracketed(text: str) -> str:
    return text if re.fullmatch(r"[\w.]+", text) else f"({text})"


def _call(function: str, arguments: tuple[Poly, ...], exact: bool, room: int) -> str:
    texts: list[str] = []
    for p in arguments:
        texts.append(_sum(p, exact, room))
        if room <= 0:
            break
        room -= len(texts[-1])
    return f"{function}({', '.join(texts)})"
