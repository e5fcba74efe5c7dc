"""The jobs by name. This file needs no CVXPY."""

SIZES = {
    "lowpass": (33, 65, 101, 201),
    "shape_fit": (8, 20),
    "surface_fit": (4, 6),
    "trajectory": (4, 20),
    "robust_lp_box": (200,),
    "robust_lp_ball": (200,),
    "robust_lp_budget": (200,),
    "portfolio": (300,),
    "inventory": (6, 24),
    "lyapunov": (4, 12),
    "robust_fit": (20,),
}
NAMES = [f"{family}_{size}" for family, sizes in SIZES.items() for size in sizes]
ROBUST_FAMILIES = [family for family in SIZES if family.startswith("robust_lp")]
