"""The joint+marginal method, with the user's options."""

from pysip.joint_marginal import algorithm
from pysip.joint_marginal.algorithm import Parameters
from pysip.methods.options import Options
from pysip.methods.progress import Progress
from pysip.model.program import Program
from pysip.search.findings import Findings
from pysip.search.settings import Settings
from pysip.tactics.defaults import TACTICS


def joint_marginal(program: Program, options: Options, settings: Settings, progress: Progress) -> Findings:
    parameters = Parameters(
        options.degree,
        options.order,
        options.epsilon_rule,
        options.epsilon_tolerance,
        options.refine,
        options.max_iterations,
    )
    return algorithm.joint_marginal(program, parameters, settings, progress, TACTICS)
