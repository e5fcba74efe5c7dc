import shutil
import subprocess

import numpy as np
import pytest

from pysip.conic.sdpa import sdpa_text
from tests.conic.conic_programs import SHAPES, assert_in_cone, from_dense, matrix_of, planted


def test_text_of_a_small_program():
    program = from_dense([-1, 0, 0, 0, 0], [[1, 0, 1, 0, 0], [0, 3, 0, 2, 0]], [0.1, -2], 1, 1, (2,))
    assert sdpa_text(program).splitlines() == [
        *("2", "2", "2 -3", "0.1 -2.0"),
        *("0 2 1 1 1.0", "0 2 3 3 -1.0"),
        *("1 2 1 1 1.0", "1 1 1 1 1.0", "1 2 3 3 -1.0"),
        *("2 2 2 2 3.0", "2 1 1 2 1.0"),
    ]


@pytest.mark.skipif(not shutil.which("csdp"), reason="csdp is not installed (Debian: coinor-csdp)")
@pytest.mark.parametrize("shape", SHAPES)
def test_csdp_finds_the_planted_optimum(shape, tmp_path):
    case = planted(**SHAPES[shape], per_column=8)
    program = case.program
    (tmp_path / "program.dat-s").write_text(sdpa_text(program))
    subprocess.run(["csdp", "program.dat-s", "solution"], cwd=tmp_path, check=True, capture_output=True)
    vector = np.loadtxt(tmp_path / "solution", max_rows=1)
    assert program.rhs @ vector == pytest.approx(-case.value, abs=1e-6)
    assert_in_cone(program, program.cost + matrix_of(program).T @ vector, 1e-6, dual=True)
