import pytest

from pysip.conic import licence


def pytest_addoption(parser):
    parser.addoption("--real-mosek", action="store_true", help="use MOSEK's optimiser, which needs a licence")


@pytest.fixture
def mosek_stand_in(request, monkeypatch):
    """Make Fusion models solvable without a licence: Clarabel does the work of MOSEK's optimiser."""
    pytest.importorskip("mosek")
    if not request.config.getoption("--real-mosek"):
        from tests.mosek_stand_in import install

        install(monkeypatch)
    licence.forget_verdicts()
    yield
    licence.forget_verdicts()


@pytest.fixture
def dask_executor(tmp_path):
    """Two workers in processes of their own."""
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=tmp_path,
    )
    with cluster, distributed.Client(cluster) as client:
        yield client.get_executor()
