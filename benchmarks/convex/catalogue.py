"""From a name, such as `lowpass_65`, to its job. Any size may follow the family."""

from collections.abc import Callable
from functools import partial

from benchmarks.convex.counterparts import Inventory, Lyapunov, Portfolio, RobustFit, RobustLP
from benchmarks.convex.job import ConvexJob
from benchmarks.convex.sampled import Lowpass, ShapeFit, SurfaceFit, Trajectory

FAMILIES: dict[str, Callable[[int, int], ConvexJob]] = {
    "lowpass": Lowpass,
    "shape_fit": ShapeFit,
    "surface_fit": SurfaceFit,
    "trajectory": Trajectory,
    **{f"robust_lp_{shape}": partial(RobustLP, shape=shape) for shape in ("box", "ball", "budget")},
    "portfolio": Portfolio,
    "inventory": Inventory,
    "lyapunov": Lyapunov,
    "robust_fit": RobustFit,
}


def draw(name: str, seed: int) -> ConvexJob:
    family, _, size = name.rpartition("_")
    return FAMILIES[family](seed, int(size))
