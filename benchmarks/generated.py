"""Problem files of any size, the same on every run."""

import random
from itertools import combinations, combinations_with_replacement, pairwise


def dense_quartic(size: int) -> str:
    """Every monomial up to degree four, with a random coefficient, on a box."""
    names, draw = _names(size), random.Random(size)
    monomials = (m for degree in range(1, 5) for m in combinations_with_replacement(names, degree))
    terms = [f"{draw.uniform(-1, 1):+.3f}*{'*'.join(monomial)}" for monomial in monomials]
    return _file("minimize", " ".join(terms), [], dict.fromkeys(names, (-1, 1)))


def chained_rosenbrock(size: int) -> str:
    names = _names(size)
    terms = [f"100*({b} - {a}^2)^2 + (1 - {b})^2" for a, b in pairwise(names)]
    text = _file("minimize", "\n+ ".join(terms), [], dict.fromkeys(names, (-2, 2)))
    return f"{text}\n[reference]\nvalue = 0\n"


def spread_points(size: int) -> str:
    """Points of the unit square as far apart as can be. Its relaxations are weak, so the search is long."""
    xs, ys = _names(size), _names(size, "y")
    apart = [f"({xs[i]} - {xs[j]})^2 + ({ys[i]} - {ys[j]})^2 >= t" for i, j in combinations(range(size), 2)]
    return _file("maximize", "t", [*apart, " <= ".join(xs)], dict.fromkeys(xs + ys, (0, 1)) | {"t": (0, 2)})


def _names(size: int, letter: str = "x") -> list[str]:
    return [f"{letter}{at}" for at in range(1, size + 1)]


def _file(sense: str, objective: str, constraints: list[str], bounds: dict[str, tuple[int, int]]) -> str:
    variables = "".join(f"{name} = [{low}, {high}]\n" for name, (low, high) in bounds.items())
    return f'{sense} = """\n{objective}\n"""\nsubject_to = {constraints}\n\n[variables]\n{variables}'
