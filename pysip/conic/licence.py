"""Whether MOSEK may be used. Its verdict on a licence is kept until the licence changes."""

import os
import warnings
from dataclasses import dataclass
from functools import cache

import numpy as np

from pysip.conic.program import ConicProgram, Effort
from pysip.errors import BackendError, PysipWarning

ADVICE = (
    "Academic licences are free at https://www.mosek.com/products/academic-licenses/; save the file as "
    "~/mosek/mosek.lic, or name it in MOSEKLM_LICENSE_FILE. The back ends clarabel and scs need no licence."
)


@dataclass(frozen=True)
class _Source:
    """Where MOSEK looks for a licence, and when that file was last changed."""

    place: str
    changed: float | None


def licence_found() -> bool:
    """Whether there is a licence to try. This does not import MOSEK."""
    return _source() is not None


def licence_fault() -> str | None:
    """Why MOSEK will not run, in its own words, or None if it will."""
    return _fault(_source())


def mosek_by_default() -> bool:
    """Whether a licence is there and works. One that is there and does not draws a warning, once."""
    source = _source()
    return source is not None and _works_or_warn(source)


def warn_of_fallback(fault: str) -> None:
    warnings.warn(f"{fault} Using Clarabel and SCS instead.", PysipWarning, stacklevel=2)


def forget_verdicts() -> None:
    _fault.cache_clear()
    _works_or_warn.cache_clear()


def _source() -> _Source | None:
    named = os.environ.get("MOSEKLM_LICENSE_FILE")
    place = named or os.path.expanduser("~/mosek/mosek.lic")
    try:
        return _Source(place, os.stat(place).st_mtime)
    except OSError:
        # The variable may name a licence server, or hold a list of places.
        return _Source(place, None) if named else None


@cache
def _works_or_warn(source: _Source) -> bool:
    fault = _fault(source)
    if fault is not None:
        warn_of_fallback(fault)
    return fault is None


@cache
def _fault(_cache_key: _Source | None) -> str | None:
    """Solve the smallest semidefinite program, since a licence may cover linear ones only."""
    try:
        from pysip.conic import mosek_backend
    except ImportError as error:
        return f"MOSEK cannot be loaded: {error}."
    trace = np.array([1.0, 0.0, 1.0])
    probe = ConicProgram(trace, np.array([0]), np.array([1]), np.ones(1), np.ones(1), 0, 0, (2,))
    try:
        mosek_backend.solve(probe, Effort(), None)
    except BackendError as error:
        return str(error)
    return None
