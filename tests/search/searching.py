"""Runs the search itself, whatever route `solve` would take, and checks its proofs."""

import math

from pysip.algebra.exact import rational
from pysip.certificate.rules import check_proof
from pysip.local.evaluation import exact_values
from pysip.model.lifting import normal_form
from pysip.search.points import search_for
from pysip.search.settings import Settings
from pysip.tactics.defaults import TACTICS


def searched(problem, nodes, *, gap=1e-6, tactics=TACTICS):
    program = normal_form(problem)
    search = search_for(program, Settings(gap=gap, keep_proof=True), tactics)
    search.start()
    if search.run(nodes=nodes) == "converged":
        search.finish()
    check(program, search)
    for point in search.incumbents.points[:1] if program.blocks else ():
        for block, proof in zip(program.blocks, point.inner, strict=True):
            check(program.inner(block, exact_values(program, point.x)), proof)
    return search


def check(program, proof):
    if proof.bound > -math.inf:
        check_proof(
            program, proof.proof(proof.bound), None if proof.bound == math.inf else rational(proof.bound)
        )
