"""The joint+marginal method, with the user's options."""

from pysip.joint_marginal import algorithm
from pysip.methods.options import Options
from pysip.methods.progress import Progress
from pysip.model.program import Program
from pysip.search.findings import Findings
from pysip.search.settings import Settings


def joint_marginal(program: Program, options: Options, settings: Settings, progress: Progress) -> Findings:
    return algorithm.joint_marginal(program, options, settings, progress)
