import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.conic.conic_programs import SHAPES, assert_in_cone, matrix_of, planted, quartic

Domain = pytest.importorskip("mosek.fusion").Domain

from pysip.conic.fusion import gram_model, moment_model  # noqa: E402

pytestmark = pytest.mark.usefixtures("mosek_stand_in")


def test_gram_form_has_matrix_variables_and_a_row_for_each_monomial():
    program = planted(**SHAPES["mixed"]).program
    with gram_model(program) as model:
        task = model.getTask()
        assert (task.getnumcon(), task.getnumbarvar(), task.getnumacc()) == (20, len(program.sides), 0)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("sense", [1, -1])
def test_moment_form_is_the_dual(shape, sense):
    case = planted(**SHAPES[shape])
    program = case.program
    with moment_model(program, sense * program.rhs, sense < 0) as model:
        model.solve()
        assert model.primalObjValue() == pytest.approx(-sense * case.value, abs=1e-6)
        moments = model.getVariable("moments").level()
    assert_in_cone(program, program.cost + matrix_of(program).T @ moments, 1e-6, dual=True)


def test_a_block_is_the_moment_matrix_and_users_may_add_constraints():
    with moment_model(quartic(), quartic().rhs, False) as model:
        model.constraint(model.getVariable("moments").index(1), Domain.greaterThan(2.0))
        model.solve()
        assert model.primalObjValue() == pytest.approx(2**4 - 2 * 2**2, abs=1e-5)
        powers = 2.0 ** np.arange(3)
        assert_allclose(model.getConstraint("side_3").level(), np.outer(powers, powers).ravel(), atol=1e-4)
