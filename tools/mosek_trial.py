"""The work of tools/check_mosek: the back-end tests on the real optimiser, then a table of times."""

import itertools
import subprocess
import sys
import time

import numpy as np
from mosek.fusion import AccSolutionStatus

import pysip
from pysip.conic.backends import check_backend


def random_quartic(count: int) -> pysip.Problem:
    x = pysip.vector("x", count, bounds=(-1, 1))
    choices = np.array(list(itertools.combinations_with_replacement(range(count + 1), 4)))
    exponents = np.eye(count + 1, dtype=int)[choices].sum(axis=1)[:, 1:]
    coefficients = np.random.default_rng(count).normal(size=len(exponents))
    return pysip.Problem(minimize=pysip.Polynomial.from_arrays(x, exponents, coefficients))


def time_forms(counts: tuple[int, ...]) -> None:
    print(f"{'variables':>9} {'form':>7} {'build/s':>9} {'solve/s':>9} {'objective':>14}  status")
    for count, form in itertools.product(counts, ("gram", "moment")):
        relaxation = pysip.Relaxation(random_quartic(count), 2)
        start = time.perf_counter()
        with relaxation.to_fusion(form=form) as model:
            built = time.perf_counter()
            model.acceptedSolutionStatus(AccSolutionStatus.Anything)
            model.solve()
            times = f"{built - start:9.3f} {time.perf_counter() - built:9.3f}"
            outcome = f"{model.primalObjValue():14.8f}  {model.getPrimalSolutionStatus()}"
        print(f"{count:9} {form:>7} {times} {outcome}")


def main() -> int:
    try:
        check_backend("mosek")
    except pysip.PysipError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    tests = subprocess.run([sys.executable, "-m", "pytest", "tests/conic", "--real-mosek"], check=False)
    time_forms((4, 6, 8, 10, 12))
    return tests.returncode


if __name__ == "__main__":
    sys.exit(main())
