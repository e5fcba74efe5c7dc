import pytest
from flint import fmpq

from pysip.algebra.arrays import normalised, to_arrays


def test_terms_become_padded_rows():
    arrays = to_arrays({(): fmpq(1, 3), (0, 0, 7): fmpq(-2)})
    assert arrays.factors.tolist() == [[-1, -1, -1], [0, 0, 7]]
    assert arrays.coefficients.tolist() == [1 / 3, -2.0]


@pytest.mark.parametrize("size", [fmpq(1), fmpq(255, 256), fmpq(4, 7), fmpq(10) ** 900, fmpq(3) ** -2000])
def test_normalising_divides_by_a_power_of_two_and_rounds_once(size):
    poly = {(0,): -size, (): size / 3}
    arrays, exponent = normalised(poly)
    assert 0.5 <= abs(arrays.coefficients).max() <= 1
    assert arrays.coefficients.tolist() == [float(c / fmpq(2) ** exponent) for c in poly.values()]


def test_the_zero_polynomial_has_no_terms():
    arrays, exponent = normalised({})
    assert (len(arrays.factors), len(arrays.coefficients), exponent) == (0, 0, 0)
