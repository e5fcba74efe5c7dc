import pytest

from pysip.conic import licence


def pytest_addoption(parser):
    parser.addoption("--real-mosek", action="store_true", help="use MOSEK's optimiser, which needs a licence")


@pytest.fixture
def mosek_stand_in(request, monkeypatch):
    """Make Fusion models solvable without a licence: Clarabel does the work of MOSEK's optimiser."""
    if not request.config.getoption("--real-mosek"):
        from tests.mosek_stand_in import install

        install(monkeypatch)
    licence.forget_verdicts()
    yield
    licence.forget_verdicts()
