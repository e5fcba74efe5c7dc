"""Two views of a running solve: a table that grows, and one terminal line that is redrawn."""

import shutil
import threading
import time
from typing import Self, TextIO

from pysip.methods.result import ROUGH_DIGITS, UP, Record, Result, format_number

REDRAW_SECONDS = 0.25  # often enough to look alive, and seldom enough to read
DIGITS = 9  # with a sign and an exponent they still fit a column


class ProgressTable:
    """A callback that prints one row for each record. `sign` is -1 when maximising."""

    def __init__(self, stream: TextIO, sign: int = 1) -> None:
        self._sign = sign
        self._stream = stream
        self._row("seconds", "objective", "bound", "gap", "nodes")

    def __call__(self, record: Record) -> None:
        self._row(*_cells(record, self._sign))

    def finish(self, result: Result) -> None:
        nodes = result.history[-1].nodes if result.history else 0
        self(Record(len(result.history), result.seconds, result.objective, result.bound, result.gap, nodes))
        print(f"{result.status}: {result.message}", file=self._stream, flush=True)

    def _row(self, *cells: str) -> None:
        print("{:>8} {:>17} {:>17} {:>8} {:>8}".format(*cells), file=self._stream, flush=True)


class LiveLine:
    """A callback and context that keeps the latest record on one line, and wipes it at the end.

    A thread does the drawing, so that the clock runs on while a long relaxation sends no record.
    """

    def __init__(self, terminal: TextIO, sign: int = 1) -> None:
        self._sign = sign
        self._terminal = terminal
        self._latest = Record(0, 0.0, None, None, None, 0)
        self._start = time.perf_counter()
        self._width = 0
        self._done = threading.Event()
        self._painter = threading.Thread(target=self._redraw, daemon=True)

    def __call__(self, record: Record) -> None:
        self._latest = record

    def __enter__(self) -> Self:
        self._painter.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._painter.join()
        if self._width:
            self._draw("")

    def _redraw(self) -> None:
        while not self._done.wait(REDRAW_SECONDS):
            _, objective, bound, gap, nodes = _cells(self._latest, self._sign)
            seconds = time.perf_counter() - self._start
            self._draw(f"{seconds:.1f} s  objective {objective}  bound {bound}  gap {gap}  nodes {nodes}")

    def _draw(self, text: str) -> None:
        text = text[: shutil.get_terminal_size().columns - 1]  # a line that wraps cannot be overwritten
        self._width = max(self._width, len(text))
        print(f"\r{text:{self._width}}\r", end="", file=self._terminal, flush=True)


def _cells(record: Record, sign: int) -> tuple[str, str, str, str, str]:
    objective = format_number(record.objective, DIGITS, sign)
    bound = format_number(record.bound, DIGITS, -sign)
    return (
        f"{record.seconds:.2f}",
        objective,
        bound,
        format_number(record.gap, ROUGH_DIGITS, UP),
        str(record.nodes),
    )
