import pytest

from pysip.methods import routes


@pytest.fixture
def without_search(monkeypatch):
    """The convex route has to do it all."""
    monkeypatch.setattr(routes, "global_method", lambda *_: pytest.fail("the search was called"))
