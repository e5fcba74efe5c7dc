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


def test_a_violation_is_printed_with_what_it_leaves_unproved(tmp_path, capsys):
    problem, proof = tmp_path / "problem.toml", tmp_path / "proof.json"
    x = pysip.variable("x", bounds=(0, 1))
    pysip.save(pysip.Problem(minimize=x, subject_to=3 * x == 1), problem)
    point = '"format": 2, "x": {"x": "3333333/10000000"}, "violation": "1/10000000"'
    for witness, words in (
        ("null", "No exactly feasible point"),
        ('{"centre": ["1/3"]}', "than 0.33333333333333337"),
    ):
        proof.write_text(f'{{{point}, "witness": {witness}}}')
        assert main(["verify", str(problem), str(proof)]) == 0
        assert words in capsys.readouterr().out
