"""`pysip verify`. It loads the checker and no part of the solver."""

import json
import math
from argparse import Namespace
from fractions import Fraction

from flint import fmpq

from pysip.algebra.exact import float_above, float_below
from pysip.certificate.verify import verify
from pysip.formats.problem_file import load


def verify_file(flags: Namespace) -> None:
    tolerances = {
        name: given for name in ("gap", "feasibility") if (given := getattr(flags, name)) is not None
    }
    problem = load(flags.file)
    proved = verify(problem, flags.certificate, **tolerances)
    rounded = _round_toward if flags.json else _round_for_print
    claims = {
        "status": proved.status,
        "objective": rounded(proved.objective, problem.sign),
        "bound": rounded(proved.bound, -problem.sign),
        "violation": rounded(proved.violation, 1),
        "exact_objective": rounded(proved.exact_objective, problem.sign),
    }
    if flags.json:
        print(json.dumps(claims, allow_nan=False), flush=True)
    else:
        exact = claims.pop("exact_objective")
        rows = "".join(f"{key:9}  {value}\n" for key, value in claims.items() if value is not None)
        print(f"{rows}\nEvery claim of the certificate holds in exact arithmetic.", flush=True)
        if not problem.variables:
            return
        if proved.violation and exact is None:
            print("No exactly feasible point is proved, so the objective may owe its value to the violation.")
        elif proved.violation:
            print(f"An exactly feasible point is proved, with an objective no worse than {exact}.")


def _round_for_print(exact: Fraction | None, direction: int) -> float | None:
    """A float is printed as the shortest decimal near it, which has to be on the safe side too."""
    rounded = _round_toward(exact, direction)
    if exact is None or rounded is None or direction * (Fraction(repr(rounded)) - exact) >= 0:
        return rounded
    return math.nextafter(rounded, direction * math.inf)


def _round_toward(exact: Fraction | None, direction: int) -> float | None:
    """The nearest float on one side of a number, or None if that is an infinity."""
    if exact is None:
        return None
    rounded = (float_above if direction > 0 else float_below)(fmpq(exact.numerator, exact.denominator))
    return rounded if math.isfinite(rounded) else None
