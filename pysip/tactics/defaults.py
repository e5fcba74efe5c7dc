"""The tactics of every search. Within a stage they run in this order."""

from pysip.search.tactic import Tactics
from pysip.tactics.branch.alternatives import Alternatives
from pysip.tactics.branch.charts import Charts
from pysip.tactics.branch.complementarity import Complementarity
from pysip.tactics.branch.disjunction import Disjunction
from pysip.tactics.branch.fractional import Fractional
from pysip.tactics.branch.objective_floor import ObjectiveFloor
from pysip.tactics.branch.spatial import Spatial
from pysip.tactics.branch.wide_sides import WideSides
from pysip.tactics.heuristics.centre_start import CentreStart
from pysip.tactics.heuristics.descent_curve import DescentCurve
from pysip.tactics.heuristics.diving import Diving
from pysip.tactics.heuristics.empty_objective import EmptyObjective
from pysip.tactics.heuristics.given_start import GivenStart
from pysip.tactics.heuristics.grid_start import GridStart
from pysip.tactics.heuristics.leaf_minimisers import LeafMinimisers
from pysip.tactics.heuristics.linear_descent import LinearDescent
from pysip.tactics.heuristics.mirror_images import MirrorImages
from pysip.tactics.heuristics.moment_starts import MomentStarts
from pysip.tactics.heuristics.relaxation_point import RelaxationPoint
from pysip.tactics.heuristics.rounding import Rounding
from pysip.tactics.presolve.ellipsoid_counterparts import EllipsoidCounterparts
from pysip.tactics.presolve.exact_sides import ExactSides
from pysip.tactics.presolve.implied_bounds import ImpliedBounds
from pysip.tactics.presolve.parallel_rows import ParallelRows
from pysip.tactics.presolve.vanishing_squares import VanishingSquares
from pysip.tactics.propagate.bound_tightening import BoundTightening
from pysip.tactics.propagate.function_ranges import FunctionRanges
from pysip.tactics.propagate.horner import Horner
from pysip.tactics.propagate.intervals import Intervals
from pysip.tactics.propagate.linear_tightening import LinearTightening
from pysip.tactics.propagate.reduced_costs import ReducedCosts
from pysip.tactics.propagate.strict_facts import StrictFacts
from pysip.tactics.relax.coefficient_bound import CoefficientBound
from pysip.tactics.relax.enclosures import Enclosures
from pysip.tactics.relax.exact_squares import ExactSquares
from pysip.tactics.relax.higher_order import HigherOrder
from pysip.tactics.relax.linear import Linear
from pysip.tactics.relax.moments import Moments
from pysip.tactics.relax.stronger_moments import StrongerMoments
from pysip.tactics.separate.first_cuts import FirstCuts
from pysip.tactics.separate.following_cuts import FollowingCuts
from pysip.tactics.separate.incumbent_cuts import IncumbentCuts
from pysip.tactics.separate.index_cuts import IndexCuts
from pysip.tactics.separate.secants import Secants
from pysip.tactics.separate.tangents import Tangents

TACTICS: Tactics = (
    # At the start. The first sets the horizon beyond which the others' points count as running away.
    DescentCurve,
    EmptyObjective,
    GivenStart,
    CentreStart,
    # On entering a node.
    ParallelRows,
    EllipsoidCounterparts,
    Intervals,
    FunctionRanges,
    VanishingSquares,
    ExactSides,
    Enclosures,
    IncumbentCuts,
    # Then, if variables lack bounds.
    FirstCuts,
    ImpliedBounds,
    ExactSquares,
    Complementarity,
    ObjectiveFloor,
    Charts,
    Horner,
    # In each round: relax,
    CoefficientBound,
    Linear,
    StrongerMoments,
    Moments,
    # look for points,
    GridStart,
    RelaxationPoint,
    Rounding,
    Diving,
    LinearDescent,
    MomentStarts,
    # and strengthen the relaxation.
    StrictFacts,
    WideSides,
    Tangents,
    Secants,
    IndexCuts,
    BoundTightening,
    LinearTightening,
    HigherOrder,
    FollowingCuts,
    # If the node stays open.
    ReducedCosts,
    Fractional,
    Disjunction,
    Alternatives,
    Spatial,
    # At the end.
    LeafMinimisers,
    MirrorImages,
)
