"""The last word on a time limit: work that goes on past its deadline is broken off wherever it is.

A method ends by itself at its own deadline, between two steps. This is for one step that takes too long.
Exact arithmetic and other long loops look at the clock, but only inside an `until` block.
"""

import math
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")

_DEADLINE: ContextVar[float | None] = ContextVar("deadline", default=None)


class OutOfTime(KeyboardInterrupt):
    """Unwinds as Ctrl-C does, since every method keeps what it has proved wherever that falls.

    It must not reach the user: whoever sets a deadline catches it.
    """


def check_time() -> None:
    if (deadline := _DEADLINE.get()) is not None and time.monotonic() > deadline:
        raise OutOfTime


def paced(items: Iterable[Item]) -> Iterable[Item]:
    """The items, with a look at the clock before each. For a loop whose every turn can be long."""
    return items if _DEADLINE.get() is None else _paced(items)


def _paced(items: Iterable[Item]) -> Iterator[Item]:
    for item in items:
        check_time()
        yield item


@contextmanager
def until(deadline: float) -> Iterator[None]:
    """Set this thread's deadline, on the clock of `time.monotonic`, in place of any other."""
    token = _DEADLINE.set(deadline if deadline < math.inf else None)
    try:
        yield
    finally:
        _DEADLINE.reset(token)


@contextmanager
def attempt(deadline: float) -> Iterator[None]:
    """For work that can be done without: at the deadline the block is left quietly."""
    with suppress(OutOfTime), until(deadline):
        yield
