"""The stated limits on a model. They turn a hang or an exhausted memory into a quick LimitError."""

from flint import fmpq

from pysip.errors import LimitError

MAX_FILE_BYTES = 16 * 2**20  # read within about a minute
MAX_NESTING = 100  # parentheses, calls and towers of powers in a formula; brackets in a file
MAX_MAXIMUM_NESTING = 50  # abs, min, max and other functions inside one another
MAX_DEGREE = 402  # admits the square of a polynomial of degree 200 with unknown coefficients
MAX_EXPONENT = MAX_DEGREE  # the size of one that is negative or not whole
MAX_DIGITS = 5_000  # of a numerator or a denominator
MAX_MAGNITUDE_EXPONENT = 300  # coefficients and bounds must fit the floats of the numerical layers
MAX_EXPANDED_TERMS = 500_000  # formed, before like ones are collected, by multiplying out
MAX_ROW_PRODUCT = 4_000_000  # the same for two rows of numeric matrices, whose terms are made in bulk
TERMS_PER_ATOM = 10  # given back for each number or name that a file spells out
MAX_VECTOR_LENGTH = 1_000_000  # its variables take some hundreds of megabytes

_MOST_SHOWN_DEGREE = 10**12  # a larger one would swamp the message
MAX_BITS = (10**MAX_DIGITS).bit_length()
SAFE_BITS = (10**MAX_MAGNITUDE_EXPONENT).bit_length() - 1  # no number so short is too large
_LARGEST = fmpq(10**MAX_MAGNITUDE_EXPONENT * 1_000_001, 1_000_000)  # admits the float nearest the limit


def check_degree(degree: int) -> None:
    if degree > MAX_DEGREE:
        shown = f" {degree:,}" if degree < _MOST_SHOWN_DEGREE else ""
        raise LimitError(f"the degree{shown} is above the limit of {MAX_DEGREE}")


def check_bits(bits: int) -> None:
    if bits > MAX_BITS:
        raise LimitError(f"the exact value of a number is longer than the limit of {MAX_DIGITS:,} digits")


def check_magnitude(value: fmpq, what: str) -> None:
    if value.height_bits() > SAFE_BITS and abs(value) > _LARGEST:
        raise LimitError(f"{what} is above the limit of 1e{MAX_MAGNITUDE_EXPONENT} on the size of numbers")


class Budget:
    """How many more terms an expansion may form. Work is paid for before it is done."""

    def __init__(self) -> None:
        self.terms_left: float = MAX_EXPANDED_TERMS

    def credit_atom(self) -> None:
        """Allow for one more number or name: a long formula is ordinary, and only an explosive one is not."""
        if self.terms_left < MAX_EXPANDED_TERMS:
            self.terms_left += TERMS_PER_ATOM

    def spend(self, terms: float) -> None:
        self.terms_left -= terms
        if self.terms_left < 0:
            raise LimitError(
                f"multiplying out would pass the limit of {MAX_EXPANDED_TERMS:,} expanded terms; "
                "give a long factor a variable of its own, tied to it by an equality"
            )
