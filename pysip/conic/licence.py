"""Whether MOSEK may be used. Its verdict on a licence is kept until the licence changes."""

import warnings
from functools import cache, partial

import numpy as np

from pysip.conic.licence_source import INSTALL_ADVICE, Source, find_source
from pysip.conic.program import ConicProgram, Effort
from pysip.conic.supervision import run_stoppable
from pysip.errors import BackendError, PysipWarning

ADVICE = (
    "Academic licences are free at https://www.mosek.com/products/academic-licenses/; save the file as "
    "~/mosek/mosek.lic, or name it in MOSEKLM_LICENSE_FILE. Then restart Python, since MOSEK looks only "
    "once. The back ends clarabel and scs need no licence."
)


def licence_found() -> bool:
    """Whether there is a licence to try. This does not import MOSEK."""
    return find_source() is not None


def licence_fault() -> str | None:
    """Why MOSEK will not run, in its own words, or None if it will."""
    return _fault(find_source())


def mosek_by_default() -> bool:
    """Whether a licence is there and works. One that is there and does not draws a warning, once."""
    source = find_source()
    return source is not None and _works_or_warn(source)


def warn_of_fallback(fault: str) -> None:
    warnings.warn(f"{fault} Using Clarabel and SCS instead.", PysipWarning, stacklevel=2)


def forget_verdicts() -> None:
    _fault.cache_clear()
    _works_or_warn.cache_clear()


@cache
def _works_or_warn(source: Source) -> bool:
    fault = _fault(source)
    if fault is not None:
        warn_of_fallback(fault)
    return fault is None


@cache
def _fault(_cache_key: Source | None) -> str | None:
    """Solve the smallest semidefinite program, since a licence may cover linear ones only."""
    try:
        from pysip.conic import mosek_backend
    except (ImportError, OSError) as error:
        return f"MOSEK cannot be loaded: {error}. {INSTALL_ADVICE}"
    trace = np.array([1.0, 0.0, 1.0])
    probe = ConicProgram(trace, np.array([0]), np.array([1]), np.ones(1), np.ones(1), 0, 0, (2,))
    try:
        run_stoppable(partial(mosek_backend.solve_or_raise, probe, Effort()))
    except BackendError as error:
        return f"{error} {ADVICE}"
    except mosek_backend.ERRORS as error:
        return f"MOSEK fails on the smallest of programs: {str(error).strip()}"
    return None
