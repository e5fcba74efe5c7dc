"""Exact values of the numbers that users pass or type."""

import math
import re
from decimal import Decimal
from numbers import Rational, Real

from flint import fmpq, fmpz

from pysip.errors import InputError
from pysip.model.limits import MAX_BITS, MAX_DIGITS, check_bits

DECIMAL = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_RATIO = re.compile(rf"([-+]?)\s*((?>{DECIMAL}))(?:\s*/\s*((?>{DECIMAL})))?")
_NUMBERS = (float, int, fmpq, fmpz, Decimal, Real)  # the abstract class is slowest to test
_SHORT_DIGITS = 18  # Python reads so few sooner than FLINT does


def is_number(value: object) -> bool:
    return isinstance(value, _NUMBERS)


def exact_number(value: object) -> fmpq:
    """The exact value of a finite real number of any kind. A float is the binary number that it is."""
    if isinstance(value, float) and math.isfinite(value):
        return fmpq(*value.as_integer_ratio())
    if isinstance(value, int):
        check_bits(value.bit_length())
        return fmpq(value)
    if getattr(value, "shape", None) == () and hasattr(value, "item"):
        value = value.item()  # a NumPy scalar, or an array without dimensions
    if isinstance(value, int | fmpq | fmpz):
        number = fmpq(value)
    elif isinstance(value, Rational):
        number = fmpq(int(value.numerator), int(value.denominator))
    elif isinstance(value, Decimal) and value.is_finite():
        number = read_number(str(value))
    elif isinstance(value, float | Real | Decimal):
        try:
            number = fmpq(*(value if hasattr(value, "as_integer_ratio") else float(value)).as_integer_ratio())
        except (ValueError, OverflowError):
            raise InputError(f"expected a finite number, not {value}") from None
    else:
        raise InputError(f"expected a real number, not {value!r:.60}")
    check_bits(number.height_bits())
    return number


def read_decimal(text: str) -> fmpq:
    """The value of text that matches DECIMAL, in which 0.1 is one tenth."""
    if len(text) <= _SHORT_DIGITS and text.isdigit():
        return fmpq(int(text))
    mantissa, _, exponent = text.lower().partition("e")
    whole, _, fraction = mantissa.partition(".")
    shift = fmpz(exponent.removeprefix("+") or 0) if len(exponent) < MAX_DIGITS else fmpz(MAX_BITS)
    # A digit is at least a bit: this refuses the absurd before it is computed.
    check_bits(len(mantissa) + int(abs(shift)))
    number = fmpz(whole + fraction) * fmpq(10) ** (int(shift) - len(fraction))
    check_bits(number.height_bits())
    return number


def read_number(text: str) -> fmpq:
    """The value of a signed decimal or a ratio of two, such as "-0.1" or "1/3"."""
    match = _RATIO.fullmatch(text.strip())
    if not match:
        raise InputError(f"expected a number such as 0.1 or 1/3, not {text!r:.60}")
    sign, numerator, denominator = match.groups("1")
    divisor = read_decimal(denominator)
    if not divisor:
        raise InputError(f"division by zero in {text!r:.60}")
    return exact_number(read_decimal(numerator) / (-divisor if sign == "-" else divisor))
