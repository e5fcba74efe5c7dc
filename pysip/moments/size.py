"""The size of a relaxation, and the limit on it."""

import os
import sys
from dataclasses import dataclass

from pysip.conic.backends import estimate_bytes, estimate_seconds
from pysip.errors import LimitError
from pysip.moments.layout import Layout

MEMORY_LIMIT = 16 * 2**30  # a refusal is better than swapping, even on a large machine
ASTRONOMICAL = 10**15  # counts are cut off here, so that estimates stay within floating point
SURELY_SMALL = 2**26  # bytes; below this the system is not asked for its limits
GIB = 2**30  # bytes in the unit that messages use
BYTES_PER_ORDER = 80  # each entry passes through a few arrays of monomials
BYTES_PER_ENTRY = 96  # and through a dozen of numbers
SECONDS_PER_ENTRY = 2e-7  # a typical rate of assembly; only its ratio to the back ends' estimates matters


@dataclass(frozen=True)
class Size:
    """The unknown moments (the constant is not one), the blocks' sides, largest first, and memory."""

    moments: int
    block_sides: tuple[int, ...]
    bytes: int


def measure_size(layout: Layout, backend: str) -> Size:
    solving = estimate_bytes(*_dimensions(layout), backend)
    return Size(layout.moments, layout.sides, assembly_bytes(layout) + int(solving))


def assembly_bytes(layout: Layout) -> int:
    return layout.entries * (BYTES_PER_ORDER * layout.structure.shape.options.order + BYTES_PER_ENTRY)


def assembly_seconds(layout: Layout) -> float:
    return SECONDS_PER_ENTRY * min(layout.entries, ASTRONOMICAL)


def solving_seconds(layout: Layout, backend: str) -> float:
    return estimate_seconds(*_dimensions(layout), backend) + assembly_seconds(layout)


def check_memory(layout: Layout, needed: int) -> None:
    if needed > SURELY_SMALL and needed > (limit := _memory_limit()):
        gibibytes = -(-needed // GIB)
        raise LimitError(
            f"the relaxation of order {layout.structure.shape.options.order} has {_spell(layout.moments)} "
            f"moments and a block of side {_spell(layout.sides[0])}; it needs {_spell(gibibytes)} GiB, "
            f"which is past the memory limit of {limit / GIB:.3g} GiB. Use a lower order"
        )


def _spell(count: int) -> str:
    return f"{count:,}" if count < ASTRONOMICAL else f"over {ASTRONOMICAL:.0e}"


def _dimensions(layout: Layout) -> tuple[int, tuple[int, ...]]:
    sides = tuple(min(side, ASTRONOMICAL) for side in layout.sides if side > 1)
    return min(layout.moments, ASTRONOMICAL) + 1, sides


def _memory_limit() -> int:
    """The stated limit, or less if the machine or the process has less."""
    if sys.platform == "win32":
        return MEMORY_LIMIT
    import resource

    caps = [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    physical = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return min(cap for cap in (MEMORY_LIMIT, physical, *caps) if cap > 0)
