"""Removes maxima that involve index variables from a requirement, by splitting it into cases."""

from dataclasses import replace

from pysip.algebra.clock import paced
from pysip.algebra.exact import Poly, Substitution, rename, single, subtract, support
from pysip.algebra.intervals import Interval
from pysip.errors import LimitError
from pysip.model.program import Block

MOST_CASES = 4096  # of one requirement; each is a block with a proof of its own
MOST_INEQUALITIES = 2**20  # that replace those with maxima in one index set: about a gigabyte
MOST_RELAXED = 10_000  # the same where each gets a multiplier in one relaxation
MOST_EXPANDED = 3  # maxima in one inequality of an index set; each doubles the inequalities that replace it


def split_cases(
    whole: Block,
    maxima: dict[int, tuple[Poly, ...]],
    decisions: int = 0,
    ranges: dict[int, Interval] | None = None,
    most_rows: int = MOST_INEQUALITIES,
) -> list[Block]:
    """Blocks without the maxima, whose worst excess is the whole's. An outer maximum has a higher number.

    A maximum that depends on one of the first `decisions` variables may become a nameless index variable.
    Given `ranges`, so may one of many in an inequality of the set, with its range as its side if it has
    one there.
    """
    moving: set[int] = set()
    for symbol in sorted(maxima):
        if any(v < decisions or v in moving for argument in maxima[symbol] for v in support(argument)):
            moving.add(symbol)
    blocks, in_excess = [whole], support(whole.excess) if maxima else set()
    for symbol in sorted(maxima, reverse=True):
        if symbol in in_excess:  # a case puts its arguments there
            in_excess.update(*map(support, maxima[symbol]))
    for symbol in sorted(maxima, reverse=True):
        split: list[Block] = []
        for block in paced(blocks):
            only_in_set = symbol not in in_excess or symbol not in support(block.excess)
            if ranges is not None and only_in_set and _is_one_of_many(block, symbol, maxima):
                split.append(replace(_lifted(block, symbol, maxima[symbol]), compact=True))
            else:
                split += _cases(block, symbol, maxima[symbol], most_rows, moves=symbol in moving)
            if len(split) > MOST_CASES:
                raise LimitError(
                    f"requirement {whole.origin + 1} splits into more than the limit of {MOST_CASES} cases, "
                    "one for each way its abs, min and max of index variables can fall; "
                    "use fewer of them, or make each a further index variable"
                )
        blocks = split
    return [_with_nameless(b, sorted(maxima), ranges or {}) if moving or b.compact else b for b in blocks]


def _is_one_of_many(block: Block, symbol: int, maxima: dict[int, tuple[Poly, ...]]) -> bool:
    """Whether the maximum only has to be small enough in the set, and in a sum with too many others."""
    if any(symbol in support(p) for p in block.equalities):
        return False
    holding = [h for h in block.inequalities if _trend(h, symbol) != 0]
    crowded = any(len(support(h) & maxima.keys()) > MOST_EXPANDED for h in holding)
    return crowded and all(_trend(h, symbol) == -1 for h in holding)


def _lifted(block: Block, symbol: int, arguments: tuple[Poly, ...]) -> Block:
    above = [subtract(single(symbol), argument) for argument in arguments]
    return replace(block, inequalities=(*block.inequalities, *above))


def _with_nameless(block: Block, symbols: list[int], ranges: dict[int, Interval]) -> Block:
    """Number the maxima that are left on from the block's own index variables."""
    used = set().union(*map(support, (block.excess, *block.inequalities)))
    left = [symbol for symbol in symbols if symbol in used]
    numbers = {v: v for v in used} | dict(zip(left, symbols, strict=False))
    return replace(
        block,
        names=(*block.names, *[""] * len(left)),
        box=(*block.box, *(ranges.get(symbol, (None, None)) for symbol in left)),
        inequalities=tuple(rename(h, numbers) for h in block.inequalities),
        excess=block.excess if left == symbols[: len(left)] else rename(block.excess, numbers),
    )


def _cases(
    block: Block, symbol: int, arguments: tuple[Poly, ...], most_rows: int, *, moves: bool
) -> list[Block]:
    choose = [Substitution({symbol: argument}) for argument in arguments]
    rigid = any(symbol in support(e) for e in block.equalities)
    trends = {_trend(p, symbol) for p in (block.excess, *block.inequalities)} - {0}
    if not trends and not rigid:
        return [block]
    if trends == {-1} and not rigid and _trend(block.excess, symbol) == 0:
        # A maximum is small enough exactly when each of its arguments is.
        kept = [h for h in block.inequalities if not _trend(h, symbol)]
        if (len(block.inequalities) - len(kept)) * len(choose) > most_rows:
            raise LimitError(
                f"the index set of requirement {block.origin + 1} multiplies out to more than the limit of "
                f"{most_rows:,} inequalities; make its abs, min and max further index variables"
            )
        each = [put(h) for h in block.inequalities if _trend(h, symbol) for put in choose]
        return [replace(block, inequalities=(*kept, *each))]
    if trends == {-1} and not rigid and moves:
        # The borders between cases would move with x, and no cut holds across one. The worst case itself
        # pushes a variable down onto the maximum.
        return [_lifted(block, symbol, arguments)]
    cases = []
    for at, put in enumerate(choose):
        # Where a larger value only widens the set and raises the excess, a case may overlap the others.
        others = () if trends == {1} and not rigid else arguments[:at] + arguments[at + 1 :]
        largest = [subtract(arguments[at], other) for other in others]
        cases.append(
            replace(
                block,
                inequalities=(*map(put, block.inequalities), *largest),
                equalities=tuple(map(put, block.equalities)),
                excess=put(block.excess),
            )
        )
    return cases


def _trend(p: Poly, symbol: int) -> int | None:
    """The sign of the symbol's coefficient, or None if it is a factor of a product."""
    if any(symbol in monomial for monomial in p if len(monomial) > 1):
        return None
    return 0 if (symbol,) not in p else 1 if p[(symbol,)] > 0 else -1
