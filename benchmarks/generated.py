"""Problem files of any size, the same on every run."""

import random
from collections.abc import Iterable
from itertools import combinations, combinations_with_replacement, pairwise


def dense_quartic(size: int) -> str:
    names, draw = _names(size), random.Random(size)
    return _file("minimize", _dense(names, 4, draw), [], names, 1)


def chained_rosenbrock(size: int) -> str:
    names = _names(size)
    terms = [f"100*({b} - {a}^2)^2 + (1 - {b})^2" for a, b in pairwise(names)]
    return _file("minimize", "\n+ ".join(terms), [], names, 2) + "\n[reference]\nvalue = 0\n"


def robust_chain(size: int) -> str:
    """Each pair of neighbours lies in the unit disc, so each product is at most a half."""
    names = _names(size)
    block = 'variables = {{ c = [-1, 1], s = [-1, 1] }}\nwhere = ["c^2 + s^2 == 1"]\n'
    block += 'require = ["{}*c + {}*s <= 1"]'
    text = _file("maximize", "\n+ ".join(f"{a}*{b}" for a, b in pairwise(names)), [], names, 2)
    return text + _blocks(block, pairwise(names)) + f"\n[reference]\nvalue = {(size - 1) / 2}\n"


def robust_tree(size: int) -> str:
    """A random tree with weights of both signs. Its blocks have no counterpart, so they need cuts."""
    names, draw = _names(size), random.Random(size)
    edges = [(draw.choice(names[:at]), names[at]) for at in range(1, size)]
    objective = "\n".join(
        f"{draw.uniform(-1, 1):+.3f}*{a}*{b} {draw.uniform(-1, 1):+.3f}*{b}" for a, b in edges
    )
    block = 'variables = {{ y = [-1, 1] }}\nrequire = ["{}*y + {}*y^2 - y^4/2 <= 0.6"]'
    return _file("maximize", objective, [], names, 1) + _blocks(block, edges)


def indefinite_quadratics(size: int) -> str:
    """As many nonconvex constraints as variables, which makes the search long. The origin is feasible."""
    names, draw = _names(size), random.Random(size)
    objective = _dense(names, 2, draw)
    return _file("maximize", objective, [f"{_dense(names, 2, draw)} <= 0" for _ in names], names, 1)


def packing(size: int) -> str:
    """Points in a square, as far apart as they can be. Its symmetries make the tree wide."""
    pairs = combinations(range(1, size + 1), 2)
    apart = [f"(a{i} - a{j})^2 + (b{i} - b{j})^2 >= 8*room" for i, j in pairs]
    return _file(
        "maximize", "room", apart, [f"{c}{i}" for i in range(1, size + 1) for c in "ab"] + ["room"], 1
    )


def _blocks(template: str, edges: Iterable[tuple[str, str]]) -> str:
    return "".join(f"\n[[for_all]]\n{template.format(*edge)}\n" for edge in edges)


def _names(size: int) -> list[str]:
    return [f"x{at}" for at in range(1, size + 1)]


def _dense(names: list[str], degree: int, draw: random.Random) -> str:
    """Every monomial up to the degree but the constant, with a random coefficient."""
    monomials = (m for length in range(1, degree + 1) for m in combinations_with_replacement(names, length))
    return " ".join(f"{draw.uniform(-1, 1):+.3f}*{'*'.join(monomial)}" for monomial in monomials)


def _file(sense: str, objective: str, constraints: list[str], names: list[str], radius: int) -> str:
    variables = "".join(f"{name} = [-{radius}, {radius}]\n" for name in names)
    return f'{sense} = """\n{objective}\n"""\nsubject_to = {constraints}\n\n[variables]\n{variables}'
