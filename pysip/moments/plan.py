"""One moment relaxation on the unit box: plan it, weigh it, and solve it."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from pysip.algebra import monomials
from pysip.algebra.arrays import ArrayPoly
from pysip.algebra.clock import check_time
from pysip.algebra.monomials import Floats, Ints
from pysip.conic.backends import check_backend, solve_conic
from pysip.conic.program import ConicProgram, ConicSolution, Effort
from pysip.errors import InputError, LimitError
from pysip.moments.assembly import Assembly, assemble
from pysip.moments.bound import LARGEST, Proof, into_cone, prove
from pysip.moments.layout import Layout, find_layout
from pysip.moments.presolve import presolve
from pysip.moments.quotient import find_quotient
from pysip.moments.relaxed import Relaxed
from pysip.moments.repair import repaired
from pysip.moments.shape import REMEMBERED_TERMS, Data, Options, fit
from pysip.moments.size import Size, assembly_bytes, check_memory, measure_size, solving_seconds
from pysip.moments.structure import find_structure

REMEMBERED_ENTRIES = 20_000  # a plan up to this size is kept for the next node; larger ones fill the memory
HIGHEST_ORDER = 200  # floating point gives out long before, so more can only be a mistake
TOLERABLE_LOSS = 20  # times the tolerance; a larger residual is worth repairing
REPAIR_STEPS = (20, 300)  # the fewest and the most, which keeps a repair cheaper than the solve
MASS_TOLERANCE = 0.01  # moments whose mass is further off than this share say nothing

_structure = lru_cache(maxsize=256)(find_structure)
_layout = lru_cache(maxsize=256)(find_layout)
_assembly = lru_cache(maxsize=128)(assemble)
_size = lru_cache(maxsize=256)(measure_size)


@dataclass(frozen=True, eq=False)
class FreePolynomial:
    """A polynomial q to be found: its distinct monomials, 1 among them, and their worth."""

    monomials: Ints
    weights: Floats


CONSTANT = FreePolynomial(np.zeros((1, 0), dtype=np.int64), np.ones(1))
DEFAULT_EFFORT = Effort()


@dataclass(frozen=True, eq=False)
class Plan:
    """A relaxation that has been laid out but not assembled."""

    count: int
    data: Data
    layout: Layout
    free: FreePolynomial

    @property
    def size(self) -> Size:
        return self._size("auto")

    def seconds(self, backend: str) -> float:
        """A rough estimate of the time that `solve` takes on this back end."""
        return solving_seconds(self.layout, backend)

    def check_memory(self, backend: str | None = None) -> None:
        """Raise LimitError unless there is room to assemble the program, and to solve it on a back end."""
        check_memory(
            self.layout, assembly_bytes(self.layout) if backend is None else self._size(backend).bytes
        )

    def build(self) -> tuple[Assembly, ConicProgram]:
        """The index maps and the Gram program. Raises LimitError if they would not fit in memory."""
        self.check_memory()
        check_time()
        assembly = (_assembly if self._is_small else assemble)(self.layout)
        return assembly, assembly.program(self.data, self.free.weights)

    def solve(self, backend: str = "auto", effort: Effort = DEFAULT_EFFORT) -> Relaxed:
        """Raises LimitError, before building anything, if the back end would need too much memory."""
        check_backend(backend)
        self.check_memory(backend)
        assembly, program = self.build()
        check_time()
        presolved = presolve(assembly, program)
        solution = solve_conic(presolved.program, backend, effort)
        with np.errstate(all="ignore"):  # overflow from a wild iterate ends as a bound of -inf
            full = presolved.restore(solution)
            proof = prove(assembly, program, self.data, into_cone(assembly, full.primal))
            moments = _moments(program, full)
            if moments is not None and not proof.empty:
                proof = self._improve(assembly, program, proof, effort)
            value = float(self.free.weights @ full.primal[: len(self.free.weights)])
        value = {"unbounded": math.inf, "infeasible": -math.inf}.get(solution.status, value)
        return Relaxed(value, solution, self.count, assembly, self.data.origins, proof, moments)

    def _improve(self, assembly: Assembly, program: ConicProgram, proof: Proof, effort: Effort) -> Proof:
        if not TOLERABLE_LOSS * effort.tolerance < proof.residual[0] - proof.bound < math.inf:
            return proof
        fewest, most = REPAIR_STEPS
        steps = min(max(len(program.rhs) // 2, fewest), most)
        multipliers = repaired(assembly, program, proof, steps, effort.deadline)
        second = prove(assembly, program, self.data, multipliers)
        return second if second.bound > proof.bound else proof

    @property
    def _is_small(self) -> bool:
        return self.layout.entries <= REMEMBERED_ENTRIES

    def _size(self, backend: str) -> Size:
        return (_size if self._is_small else measure_size)(self.layout, backend)


def _moments(program: ConicProgram, solution: ConicSolution) -> Floats | None:
    """The moments, if the iterate has the right mass. That of a back end that gave up is often good."""
    moments = -solution.dual
    mass = -program.cost[(program.rows == 0).argmax()]  # the weight of the free polynomial's constant
    plausible = abs(moments[0] - mass) <= MASS_TOLERANCE * abs(mass) and np.abs(moments).max() < LARGEST
    return moments if plausible and solution.status not in ("unbounded", "infeasible") else None


def check_order(order: int) -> None:
    if order < 1:
        raise InputError(f"the order of a relaxation must be at least 1, not {order}")
    if order > HIGHEST_ORDER:
        raise LimitError(f"the order of a relaxation is past the limit of {HIGHEST_ORDER}")


def plan(
    count: int,
    objective: ArrayPoly,
    inequalities: Sequence[ArrayPoly],
    equalities: Sequence[ArrayPoly],
    order: int,
    *,
    sparsity: bool = True,
    symmetry: bool | None = None,
    products: bool = False,
    economy: bool = True,
    unboxed: Collection[int] = (),
    free: FreePolynomial = CONSTANT,
    matrices: Sequence[ArrayPoly] = (),
) -> Plan:
    """Relax: minimise the objective on [-1, 1]^count, with inequalities >= 0 and equalities = 0.

    Each polynomial stands for an exact one, within its `error`; what is proved holds for the exact ones.
    Terms above degree 2 * order are replaced by their worst case on the box.

    `sparsity` uses cliques, and sign symmetry unless `symmetry` decides that by itself. With `economy`,
    unused variables are left out, and sparsity also keeps those that only appear linearly out of the
    bases and gives a constraint on very many variables a scalar multiplier.
    `products` adds products of pairs of linear inequalities and sides of the box. The variables in
    `unboxed` get no multiplier for their box, though the proofs still speak of the box alone.

    Each of `matrices` is positive semidefinite. It is given as its quadratic form in the variables from
    `count` on, and must fit the order. It gets a localizing block, for which there is no `identity()`.

    With `free`, the constant bound becomes a polynomial q over free.monomials, of degree at most
    2 * order, and free.weights @ (its coefficients) is maximised; the moments of a measure as weights
    maximise q's mean. Then `bound` and `identity()` refer to the objective less q's nonconstant part,
    whose coefficients lead the proof's free multipliers.
    """
    check_order(order)
    check_time()
    if free is not CONSTANT:
        degrees = monomials.degrees(free.monomials)
        if np.count_nonzero(degrees == 0) != 1 or degrees.max() > 2 * order:
            raise InputError(f"the free polynomial needs one constant and a degree of at most {2 * order}")
    symmetry = sparsity if symmetry is None else symmetry
    options = Options(count, order, sparsity, symmetry, products, economy, frozenset(unboxed))
    data = fit(objective, free.monomials, inequalities, equalities, options, matrices)
    small = len(data.objective) + sum(map(len, data.constraints)) <= REMEMBERED_TERMS
    structure = (_structure if small else find_structure)(data.shape)
    layout = (_layout if small else find_layout)(structure, find_quotient(structure, data))
    return Plan(count, data, layout, free)
