import pytest

from benchmarks.generated import indefinite_quadratics

# The unit disc, as the half-planes that hold it: the optimum is sqrt(2), at a = b = sqrt(1/2).
DISC = """
maximize = "a + b"

[variables]
a = [-2, 2]
b = [-2, 2]

[[for_all]]
variables = { y = [-1, 1] }
require = ["a*(1 - y^2) + 2*b*y <= 1 + y^2"]
"""


@pytest.fixture
def disc_file(tmp_path):
    path = tmp_path / "disc.toml"
    path.write_text(DISC)
    return path


@pytest.fixture
def endless_file(tmp_path):
    """A search that goes on long after its first point is found."""
    path = tmp_path / "endless.toml"
    path.write_text(indefinite_quadratics(20))
    return path
