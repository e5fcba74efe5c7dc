"""The way back from a presolved program: its points and curves, completed and proved for the whole one."""

from dataclasses import replace

import numpy as np

from pysip.algebra.exact import evaluate, substitute
from pysip.algebra.rounding import to_float
from pysip.certificate.curves import complete_curve
from pysip.certificate.reduction import Reduction
from pysip.local.evaluation import exact_values
from pysip.local.float_program import FloatProgram
from pysip.model.program import Program
from pysip.search.findings import Findings
from pysip.search.incumbents import Point
from pysip.search.points import incumbents_for
from pysip.search.settings import Settings
from pysip.tactics.defaults import TACTICS
from pysip.unbounded.curves import described, without_lifted

GRACE = 1.0  # seconds past the search's deadline, so that its best point is not lost on the way back


def restored(program: Program, reduction: Reduction, findings: Findings, settings: Settings) -> Findings:
    smaller = reduction.program
    findings = replace(findings, presolve=tuple(reduction.steps), multipliers=None)
    if findings.descent is not None:
        curve = complete_curve(smaller, findings.descent.curve)
        for variable, formula in reversed(reduction.formulas):
            curve[variable] = substitute(formula, dict(enumerate(curve)))
        descent = replace(findings.descent, curve=tuple(without_lifted(program, curve)))
        findings = replace(findings, descent=descent, advice=described(program, descent.curve))

    later = replace(settings, deadline=settings.deadline + GRACE)
    incumbents = incumbents_for(FloatProgram(program, balanced=True), later, TACTICS)
    for point in findings.points:
        if not (settings.expired and incumbents.points):
            incumbents.offer(_completed(smaller, reduction, point))
    if findings.points and not incumbents.points:
        incumbents.search_from(_completed(smaller, reduction, findings.points[0]))
    return replace(findings, points=incumbents.reported)


def _completed(smaller: Program, reduction: Reduction, point: Point) -> np.ndarray:
    values = smaller.complete(point.nearby.centre) if point.nearby else exact_values(smaller, point.x)
    x = point.x.copy()
    for variable, formula in reversed(reduction.formulas):
        values[variable] = evaluate(formula, values)
        x[variable] = to_float(values[variable])
    return x
