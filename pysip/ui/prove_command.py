"""`pysip prove`: decide a claim, then print and write."""

from argparse import Namespace

from pysip.formats.problem_file import load
from pysip.methods.verdict import Verdict
from pysip.ui.api import prove
from pysip.ui.outputs import check_outputs, output_to_stderr


def prove_file(flags: Namespace) -> Verdict:
    check_outputs({"the claim's file": flags.file}, {"--certificate": flags.certificate})
    claim, wanted = load(flags.file), flags.certificate is not None
    with output_to_stderr():
        verdict = prove(claim, time_limit=flags.time_limit, backend=flags.backend, certificate=wanted)
    try:
        print(verdict.to_json() if flags.json else verdict, flush=True)
    finally:  # the file is wanted even if nobody reads the output
        if verdict.certificate is not None:
            verdict.certificate.save(flags.certificate)
    return verdict
