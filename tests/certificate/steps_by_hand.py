"""Taking single steps, written as in a file, and asking what they leave."""

from fractions import Fraction

import pysip
from pysip.certificate.region import Region
from pysip.certificate.rules import branches
from pysip.model.lifting import normal_form

BOUND = {"step": "bound", "identity": {}}


def text(number):
    return str(Fraction(number))


def taken(problem, *steps):
    """The region after steps that each leave one."""
    program = normal_form(problem)
    region = Region.whole(program)
    for step in pysip.Certificate.from_dict({"format": 2, "steps": list(steps)}).steps:
        (region,) = [part for part in branches(program, region, step) if not part.empty]
    return region


def bound(problem, value, *steps, **more):
    return pysip.verify(problem, {"format": 2, "bound": text(value), "steps": list(steps), **more}).bound


def fact_times(number, weight=1):
    """The step that bounds the objective by this multiple of one fact."""
    square = {"factors": [number], "weight": text(weight), "basis": [[]], "root": [[1]]}
    return {"step": "bound", "identity": {"squares": [square]}}


def claim_holds(claim, *steps):
    blocks = [{"excess": "0", "steps": list(steps)}]
    return pysip.verify(claim, {"format": 2, "x": {}, "violation": "0", "blocks": blocks}).status == "holds"
