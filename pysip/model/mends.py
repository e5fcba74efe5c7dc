"""What to write instead, for the habits that people bring from other tools."""

from collections.abc import Callable, Mapping
from functools import wraps
from typing import ParamSpec, TypeVar

from pysip.errors import InputError
from pysip.model.names import suggestion

_Arguments = ParamSpec("_Arguments")
_Returned = TypeVar("_Returned")

_MODULE_NAMES = {
    "minimize": "pysip.solve(pysip.Problem(minimize=...))",
    "maximize": "pysip.solve(pysip.Problem(maximize=...))",
    "model": "pysip.Problem",
    "max": "pysip.maximum",
    "min": "pysip.minimum",
    "abs": "Python's own abs",
    "sum": "Python's own sum, or x.sum()",
    "sum_squares": "(x**2).sum()",
    "quad_form": "x @ Q @ x",
    "trace": "A.trace()",
    **dict.fromkeys(("asin", "acos", "sinh", "cosh", "log10"), "its formula in exp, log, sqrt or atan"),
    "inf": "None for a missing bound",
}


class CallError(InputError, TypeError):
    """The arguments do not fit the function."""


def for_missing_name(name: str, public: list[str]) -> str:
    """The end of the message for a name that the package lacks."""
    return f"; use {mend}" if (mend := _MODULE_NAMES.get(name.lower())) else suggestion(name, public)


def explaining(
    usage: str, keywords: Mapping[str, str]
) -> Callable[[Callable[_Arguments, _Returned]], Callable[_Arguments, _Returned]]:
    """Makes a call that does not fit say what would. `keywords` has the mend for each that is often tried."""

    def decorate(function: Callable[_Arguments, _Returned]) -> Callable[_Arguments, _Returned]:
        @wraps(function)
        def explained(*ordered: _Arguments.args, **named: _Arguments.kwargs) -> _Returned:
            try:
                return function(*ordered, **named)
            except TypeError as error:
                if error.__traceback__ is None or error.__traceback__.tb_next is not None:
                    raise  # from inside the function
                tried = next((keywords[name] for name in named if name in keywords), usage)
                raise CallError(f"{str(error).replace('.__init__', '')}; write {tried}") from None

        return explained

    return decorate
