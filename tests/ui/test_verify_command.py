from fractions import Fraction

import pysip
from pysip.ui.cli import main


def test_the_printed_objective_is_on_the_safe_side_of_the_exact_one(tmp_path, capsys):
    """The float that is nearest to a tenth lies above it, and yet is printed as 0.1."""
    problem, proof = tmp_path / "problem.toml", tmp_path / "proof.json"
    exact = Fraction(0.1)
    pysip.save(pysip.Problem(minimize=pysip.variable("x", bounds=(0, 1))), problem)
    proof.write_text(f'{{"format": 1, "x": {{"x": "{exact}"}}, "violation": "0"}}')
    assert main(["verify", str(problem), str(proof)]) == 0
    printed = Fraction(capsys.readouterr().out.splitlines()[1].removeprefix("objective"))
    assert exact <= printed < exact + Fraction(1, 10**16)
