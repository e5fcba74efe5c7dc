"""The way back from a presolved program: its points and curves, completed for the whole one."""

from dataclasses import replace

import numpy as np

from pysip.algebra.exact import evaluate, rational, substitute
from pysip.algebra.rounding import to_float
from pysip.certificate.curves import complete_curve
from pysip.certificate.reduction import Reduction
from pysip.certificate.witness import images_of
from pysip.local.evaluation import exact_values, float_sides
from pysip.model.program import Program
from pysip.search.findings import Findings
from pysip.search.incumbents import Point
from pysip.search.inner_proofs import RobustPoint, required_violation
from pysip.search.settings import Settings
from pysip.search.witnesses import Nearby
from pysip.unbounded.curves import described, without_lifted


def restored(program: Program, reduction: Reduction, findings: Findings, settings: Settings) -> Findings:
    smaller = reduction.program
    findings = replace(findings, presolve=tuple(reduction.steps), multipliers=None)
    if findings.descent is not None:
        curve = complete_curve(smaller, findings.descent.curve)
        for variable, formula in reversed(reduction.formulas):
            curve[variable] = substitute(formula, dict(enumerate(curve)))
        descent = replace(findings.descent, curve=tuple(without_lifted(program, curve)))
        findings = replace(findings, descent=descent, advice=described(program, descent.curve))

    points = (_completed(program, smaller, reduction, point) for point in findings.points)
    allowed = rational(settings.feasibility or 0.0)
    return replace(findings, points=[point for point in points if point.violation <= allowed])


def _completed(program: Program, smaller: Program, reduction: Reduction, point: Point) -> Point:
    """No block has an eliminated variable, so the proofs stand. So does the exact point, of what is left."""
    values, x = exact_values(smaller, point.x), point.x.copy()
    if not point.violation:
        centre = tuple(values[: len(program.names)])
        point = replace(point, nearby=Nearby(centre, (), images_of(smaller, centre, ()), point.objective))
        if isinstance(point, RobustPoint):
            point = replace(point, around=(None,) * len(point.inner))
    for variable, formula in reversed(reduction.formulas):
        values[variable] = evaluate(formula, values)
        x[variable] = np.clip(to_float(values[variable]), *float_sides([program.box[variable]]))[0]
    values = exact_values(program, x)
    inner = point.inner if isinstance(point, RobustPoint) else ()
    objective = point.objective if program.epigraph else program.objective_at(values)
    return replace(point, x=x, objective=objective, violation=required_violation(program, values, inner))
