import pytest

from pysip.conic import licence


@pytest.fixture(params=["clarabel", "scs", "mosek"])
def backend(request):
    if request.param == "mosek":
        request.getfixturevalue("mosek_stand_in")
    return request.param


@pytest.fixture
def no_licence(monkeypatch, tmp_path):
    """An empty home folder, so that `auto` acts the same on a licence holder's machine."""
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.delenv("MOSEKLM_LICENSE_FILE", raising=False)
    licence.forget_verdicts()
    yield
    licence.forget_verdicts()
