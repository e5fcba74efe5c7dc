"""Rewrites a problem in normal form, with abs, min, max and the other functions lifted out of it.

Every feasible point of the problem, completed with the true values of the lifted variables, is
feasible in the normal form at the same objective. So a bound on the one is a bound on the other.
The numbering depends on the formulas alone, so a problem and its saved file have one normal form.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

from pysip.algebra.applications import with_ranges
from pysip.algebra.clock import paced
from pysip.algebra.exact import (
    ONE,
    ZERO,
    Poly,
    affine,
    degree,
    negate,
    rename,
    scale,
    single,
    substitute,
    subtract,
    support,
)
from pysip.algebra.exact import rational as exact
from pysip.algebra.factoring import completed_squares, square_root
from pysip.algebra.intervals import Interval, enclosure, largest_of
from pysip.model.cases import MOST_INEQUALITIES, MOST_RELAXED, split_cases
from pysip.model.constraints import Constraint, ForAll, WorstOver
from pysip.model.evaluation import variables_in
from pysip.model.function_lifting import (
    domain_requirement,
    functions_in,
    is_always_defined,
    number_functions,
    outer_functions,
    sign_conditions,
)
from pysip.model.matrix_inequalities import MatrixInequality
from pysip.model.problem import Problem
from pysip.model.program import Block, Program
from pysip.model.rewriting import rewritten, rewritten_formula
from pysip.model.symbols import Direction, Maximum, Variable
from pysip.model.variables import sure_side

MOST_SHIFTED_TERMS = 100_000  # beyond this, moving the origin costs more than a tighter range is worth
MOST_SQUARE_TERMS = 200  # of a condition whose root is sought; a longer one is seldom a square
FAR_WIDTHS = 8  # a side is far from zero once the sum of its ends is so many times its width

Numbering = dict[int, int]
Arguments = tuple[Poly, ...]
Spelling = tuple[tuple[tuple[int, ...], int, int], ...]


class _CaseRules(NamedTuple):
    """Which maxima may become index variables: those that move with `decisions`, and those in long sums."""

    decisions: int
    compact: bool
    most_rows: int
    functions: Numbering | None  # the program's own, or None if the problem has none at all


def normal_form(
    problem: Problem, *, only_cases: bool = False, compact: bool = True, sides: Sequence[Interval] = ()
) -> Program:
    """With `only_cases` no block gains an index variable, so a bounded index set stays bounded.

    Without `compact` a sum of maxima in an index set is multiplied out, and a square there stays a square,
    as certificate format 1 has it. `sides` replace the decision variables' bounds, outside which the ranges
    and domains of functions would not hold.
    """
    problem = rewritten(problem) if problem.has_functions else problem
    worst = problem.objective if isinstance(problem.objective, WorstOver) else None
    goal = problem.objective.expression if isinstance(problem.objective, WorstOver) else problem.objective
    goal = scale(goal, exact(problem.sign))
    scalars = [c for c in problem.constraints if not isinstance(c, MatrixInequality)]
    scopes = [*problem.blocks, *(ForAll((), (c,)) for _, c in problem.matrix_constraints)]
    rows = [*scalars, *(row for block in scopes for row in block.requirements)]
    rigid = [row.excess for row in paced(rows) if row.equality] + [
        c.excess for q in problem.index_sets for c in q.where
    ]
    pushed_down = [goal, *(row.excess for row in paced(rows) if not row.equality)]

    numbering: Numbering = {variable: at for at, variable in enumerate(problem.variables)}
    maxima = _maxima([*pushed_down, *rigid], numbering)
    outer = _free_of_indices(maxima, numbering)
    shared = [*numbering, *outer]  # with the blocks, each of which has its own functions
    plain = [*([] if worst else [goal]), *(c.excess for c in scalars)] * problem.has_functions
    functions = outer_functions(problem, plain) if problem.has_functions else []
    applied = number_functions(functions, numbering, len(numbering), _spelling)
    outer.update(_maxima(plain, numbering))
    lifted = _number(outer, maxima, numbering, len(problem.variables) + len(applied))
    tight = {numbering[m] for m in _needing_equality(maxima, pushed_down, rigid) if m in outer}

    box: list[Interval] = list(sides) or [(variable.low, variable.high) for variable in problem.variables]
    inequalities = [negate(rename(c.excess, numbering)) for c in scalars if not c.equality]
    equalities = [rename(c.excess, numbering) for c in scalars if c.equality]
    box = with_ranges(box + [(None, None)] * len(applied), applied)
    inequalities += sign_conditions(applied, box)
    choices: list[Arguments] = []
    for arguments in lifted:
        above = [subtract(single(len(box)), argument) for argument in arguments]
        inequalities += above
        if len(box) in tight:
            choices.append(tuple(above))
        box.append(_range_of_maximum(arguments, box))
    box += [(None, None)] * bool(worst)

    blocks: list[Block] = []
    origin = 0
    rules = _CaseRules(
        0 if only_cases else len(box),
        compact and not only_cases,
        MOST_RELAXED if only_cases else MOST_INEQUALITIES,
        {s: numbering[s] for s in functions if variables_in(single(s))} if problem.has_functions else None,
    )
    known = {symbol: numbering[symbol] for symbol in shared}
    for block in scopes:
        for row in block.requirements:
            side = row.side if isinstance(row, MatrixInequality) else 0
            for excess in (row.excess, negate(row.excess))[: 1 + row.equality]:
                blocks += _blocks(block, excess, origin, known, box, rules, side=side)
                origin += 1
    objective = single(len(box) - 1) if worst else rename(goal, numbering)
    if worst:
        pieces = _blocks(worst, goal, origin, known, box, rules)
        blocks += [b if b.domain else replace(b, excess=subtract(b.excess, objective)) for b in pieces]
    names = tuple(variable.name for variable in problem.variables)
    return Program(
        names,
        tuple(box),
        objective,
        tuple(inequalities),
        tuple(equalities),
        tuple(choices),
        tuple(blocks),
        origin,
        tuple(lifted),
        worst is not None,
        integers=_integers(problem.variables),
        applied=applied,
        core=_core(problem.variables),
    )


def _core(variables: Sequence[Variable]) -> tuple[Interval, ...] | None:
    return tuple(map(sure_side, variables)) if any(any(v.formulas) for v in variables) else None


def _integers(variables: Sequence[Variable]) -> frozenset[int]:
    return frozenset(at for at, variable in enumerate(variables) if variable.integer)


def _maxima(polys: Iterable[Poly], known: Numbering) -> dict[Maximum, int]:
    """The maxima that are not yet numbered, each with its depth of nesting, the innermost first."""
    depths: dict[Maximum, int] = {}

    def inside(group: Iterable[Poly]) -> list[Maximum]:
        return [s for p in paced(group) for s in support(p) if isinstance(s, Maximum) and s not in known]

    pending = inside(polys)
    while pending:
        nested = [] if pending[-1] in depths else inside(pending[-1].arguments)
        if missing := [m for m in nested if m not in depths]:
            pending += missing
        else:
            depths.setdefault(pending.pop(), 1 + max((depths[m] for m in nested), default=0))
    return depths


def _free_of_indices(maxima: Iterable[Maximum], decisions: Numbering) -> set[Maximum]:
    found: set[Maximum] = set()
    for maximum in maxima:
        if all(s in decisions or s in found for argument in maximum.arguments for s in support(argument)):
            found.add(maximum)
    return found


def _number(
    maxima: Iterable[Maximum], depths: dict[Maximum, int], numbering: Numbering, first: int
) -> list[Arguments]:
    """Number the maxima by depth and then by formula, equal ones alike, and list their arguments."""
    table: list[Arguments] = []
    for _, level in groupby(sorted(maxima, key=depths.__getitem__), key=depths.__getitem__):
        renamed = {m: sorted((rename(a, numbering) for a in m.arguments), key=_spelling) for m in level}
        spelt = {m: [_spelling(a) for a in arguments] for m, arguments in renamed.items()}
        for _, equal in groupby(sorted(renamed, key=spelt.__getitem__), key=spelt.__getitem__):
            for maximum in equal:
                numbering[maximum] = first + len(table)
            table.append(tuple(renamed[maximum]))
    return table


def _spelling(p: Poly) -> Spelling:
    return tuple(sorted((monomial, int(c.p), int(c.q)) for monomial, c in p.items()))


def _needing_equality(maxima: Iterable[Maximum], pushed_down: list[Poly], rigid: list[Poly]) -> set[int]:
    """The maxima that could gain by rising above all their arguments."""

    def gaining(p: Poly) -> Iterator[int]:
        return (s for monomial, c in p.items() if len(monomial) > 1 or c < 0 for s in monomial)

    found = {s for p in pushed_down for s in gaining(p)}.union(*map(support, rigid))
    for maximum in reversed(list(maxima)):
        for argument in maximum.arguments:
            found.update(support(argument) if maximum in found else gaining(argument))
    return found


def _range_of_maximum(arguments: Arguments, box: Sequence[Interval]) -> Interval:
    ranges = [_centred_range(argument, box) for argument in arguments]
    if len(arguments) == 2 and arguments[0] == negate(arguments[1]):
        ranges.append((ZERO, ranges[0][1]))
    return largest_of(ranges)


def _centred_range(p: Poly, box: Sequence[Interval]) -> Interval:
    """Far from zero, expanded powers cancel. So such a variable is measured from its low end."""
    sides = {v: box[v] for v in support(p)}
    far = {
        v: (a, b)
        for v, (a, b) in sides.items()
        if a is not None and b is not None and abs(a + b) > FAR_WIDTHS * (b - a)
    }
    if not far or len(p) * 2 ** degree(p) > MOST_SHIFTED_TERMS:
        return enclosure(p, box)
    shifted = substitute(p, {v: affine(low, ONE, v) for v, (low, _) in far.items()})
    return enclosure(
        shifted, [(ZERO, far[v][1] - far[v][0]) if v in far else side for v, side in enumerate(box)]
    )


def _blocks(
    scope: ForAll | WorstOver,
    excess: Poly,
    origin: int,
    outer: Numbering,
    decisions: Sequence[Interval],
    rules: _CaseRules,
    domain: str = "",
    side: int = 0,
) -> list[Block]:
    """The cases of one requirement, and then the blocks that keep its functions defined."""
    indices: Sequence[Variable] = scope.variables
    where: Sequence[Constraint] = scope.where
    count, polys = len(decisions), [excess, *(condition.excess for condition in where)]
    maxima = _maxima(polys, outer)
    functions = functions_in(polys) if rules.functions is not None else []
    used = set().union(*map(support, [*polys, *(a for s in (*maxima, *functions) for a in s.arguments)]))
    numbering = {s: outer[s] for s in used if s in outer} | {
        v: count + j for j, v in enumerate((*indices, *map(Direction, range(side))))
    }
    in_set = functions_in(polys[1:]) if functions else []
    applied = number_functions(
        functions, numbering, count + len(indices) + side, _spelling, in_set, rules.functions
    )
    sides: list[Interval] = [(variable.low, variable.high) for variable in indices]
    sides += [(None, None)] * side
    joint = with_ranges([*decisions, *sides, *[(None, None)] * len(applied)], applied) if applied else []
    first = count + len(sides) + len(applied)
    table = _number(maxima, maxima, numbering, first)
    whole = Block(
        (*(variable.name for variable in indices), *[""] * (side + len(applied))),
        tuple(joint[count:] or sides),
        (
            *(negate(rename(c.excess, numbering)) for c in where if not c.equality),
            *sign_conditions((each for each in applied if each.in_set), joint),
        ),
        tuple(rename(c.excess, numbering) for c in where if c.equality),
        rename(excess, numbering),
        origin,
        integers=_integers(indices),
        applied=applied,
        core=_core(indices),
        domain=domain,
        directions=range(len(indices), len(sides)) if side else range(0),
    )
    whole = _without_squares(whole) if rules.compact else whole
    numbered = dict(enumerate(table, first))
    box = [(None, None)] * count + list(whole.box) if table else []
    listed = range(count, count + len(indices))  # a function's side may hold only within the bounds of x
    ranges = {
        symbol: _range_of_maximum(arguments, box)
        for symbol, arguments in numbered.items()
        if all(v in listed for argument in arguments for v in support(argument))
    }
    blocks = split_cases(
        _without_twins(whole), numbered, rules.decisions, ranges if rules.compact else None, rules.most_rows
    )
    for each, symbol in zip(applied, sorted(functions, key=numbering.__getitem__), strict=True):
        if not (domain or each.in_set or is_always_defined(each, applied, joint)):
            outside, conditions = domain_requirement(symbol)
            narrower = replace(scope, where=(*where, *conditions, *_irrational_bounds(indices)))
            blocks += _blocks(narrower, outside, origin, outer, decisions, rules, each.function.name)
    return blocks


def _irrational_bounds(variables: Sequence[Variable]) -> Iterator[Constraint]:
    """A domain can end just where such a bound does, and then the box round it will not do."""
    for variable in variables:
        for formula, relation in zip(variable.formulas, (">=", "<="), strict=True):
            if formula:
                yield Constraint.between(single(variable), relation, rewritten_formula(formula))


def _without_squares(block: Block) -> Block:
    """Squares that must be zero give way to their roots, since they have no slope for a cut to follow."""

    def roots(p: Poly) -> list[Poly]:
        while len(p) <= MOST_SQUARE_TERMS and (lower := square_root(p)):
            p = lower
        if degree(p) == 2 and len(p) <= MOST_SQUARE_TERMS:
            return [root for _, root in completed_squares(p) or completed_squares(negate(p))] or [p]
        return [p]

    # The terms of a square's highest degree begin with a square, so their first has the sign of the whole.
    flat = [
        h for h in block.inequalities if h and h[min(h, key=lambda m: (-len(m), m))] < 0 and roots(h) != [h]
    ]
    equalities = tuple(root for p in (*block.equalities, *flat) for root in roots(p))
    if equalities == block.equalities:
        return block
    inequalities = tuple(h for h in block.inequalities if h not in flat)
    return replace(block, inequalities=inequalities, equalities=equalities, compact=True)


def _without_twins(block: Block) -> Block:
    """Opposite inequalities become an equality, and an equality is kept once.

    A cut has to prove that its point is in the set, and it can solve for each equality only once.
    """

    def direction(p: Poly) -> Spelling:
        return _spelling(scale(p, 1 / abs(p[max(p)]))) if p else ()

    directions = set(map(direction, block.inequalities))
    inequalities: list[Poly] = []
    flat = list(block.equalities)
    for h in block.inequalities:
        (flat if h and direction(negate(h)) in directions else inequalities).append(h)
    equalities: dict[Spelling, Poly] = {}
    for e in flat:
        equalities.setdefault(min(direction(e), direction(negate(e))), e)
    return replace(block, inequalities=tuple(inequalities), equalities=tuple(equalities.values()))
