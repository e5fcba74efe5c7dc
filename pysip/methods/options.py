"""The options of a solve, checked before any work is done."""

import math
import os
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any

import numpy as np

from pysip.conic.backends import BACKENDS
from pysip.errors import InputError
from pysip.methods.result import Record
from pysip.methods.start import Start, start_point
from pysip.model.names import suggestion
from pysip.model.problem import Problem

METHODS = ("global", "joint_marginal")
JOINT_MARGINAL_ONLY = ("degree", "order", "epsilon_rule", "epsilon_tolerance", "refine")
EPSILON_RULES = ("bisect", "halve_double")


@dataclass(frozen=True)
class Options:
    """The keywords of `pysip.solve`, which explains each. Numbers are stored as plain floats and ints."""

    method: str = "global"
    gap: float = 1e-6
    feasibility: float = 1e-6
    time_limit: float | None = None
    backend: str = "auto"
    certificate: bool = False
    max_iterations: int | None = None
    degree: int | None = None
    order: int | None = None
    epsilon_rule: str = "bisect"
    epsilon_tolerance: float | None = None
    refine: bool = True
    executor: Executor | None = None
    callback: Callable[[Record], object] | None = None
    start: Start | None = None

    def __post_init__(self) -> None:
        _check_choice("method", self.method, METHODS)
        _check_choice("backend", self.backend, BACKENDS)
        _check_choice("epsilon_rule", self.epsilon_rule, EPSILON_RULES)
        if self.executor is not None and not callable(getattr(self.executor, "submit", None)):
            raise InputError(
                f"executor must be a concurrent.futures.Executor, not {self.executor!r}; "
                "try ProcessPoolExecutor(2), or Client().get_executor() with Dask"
            )
        if self.callback is not None and not callable(self.callback):
            raise InputError(f"callback must be a function of one record, not {self.callback!r}")
        object.__setattr__(self, "time_limit", seconds_allowed(self.time_limit))
        object.__setattr__(self, "start", start_point(self.start))
        for name in ("gap", "feasibility"):
            object.__setattr__(self, name, non_negative(name, getattr(self, name)))
        for name in ("certificate", "refine"):
            object.__setattr__(self, name, _switch(name, getattr(self, name)))
        if (tolerance := self.epsilon_tolerance) is not None:
            object.__setattr__(self, "epsilon_tolerance", non_negative("epsilon_tolerance", tolerance))
        for name, least in (("max_iterations", 1), ("degree", 0), ("order", 1)):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, whole_number(name, getattr(self, name), least))

    @property
    def unused(self) -> list[str]:
        """The options that were given, and that the chosen method has no use for."""
        others = ("executor",) if self.method == "joint_marginal" else JOINT_MARGINAL_ONLY
        return [name for name in others if getattr(self, name) != getattr(Options, name)]

    @classmethod
    def from_keywords(cls, keywords: dict[str, Any]) -> "Options":
        """Like the constructor, but a misspelt keyword gets a suggestion."""
        names = [field.name for field in fields(cls)]
        for name in keywords:
            _check_choice("an option", name, names)
        return cls(**keywords)


def check_problem(problem: object) -> None:
    if not isinstance(problem, Problem):
        hint = "; read a file with pysip.load(path)" if isinstance(problem, str | os.PathLike) else ""
        raise InputError(f"expected a Problem, not {type(problem).__name__}{hint}")


def non_negative(name: str, value: object) -> float:
    """The option as a float, which must be finite and at least zero."""
    if isinstance(value, Real) and not isinstance(value, bool):
        try:
            number = float(value)
        except OverflowError:
            number = math.inf
        if 0 <= number < math.inf:
            return number
    raise InputError(f"{name} must be a finite number, zero or more, not {value!r}")


def seconds_allowed(time_limit: object) -> float | None:
    """None if there is no limit."""
    unlimited = time_limit is None or (isinstance(time_limit, float) and time_limit == math.inf)
    return None if unlimited else non_negative("time_limit", time_limit)


def whole_number(name: str, value: object, least: int) -> int:
    if isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= least:
        return int(value)
    raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}")


def _switch(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        hint = "; write the file with result.certificate.save(path)" if name == "certificate" else ""
        raise InputError(f"{name} must be True or False, not {value!r}{hint}")
    return bool(value)


def _check_choice(name: str, value: object, choices: Sequence[str]) -> None:
    if isinstance(value, str) and value in choices:
        return
    hint = suggestion(str(value), choices)
    raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}{hint}")
