import pytest

import pysip


@pytest.mark.parametrize("name", pysip.__all__)
def test_every_public_name_resolves(name):
    value = getattr(pysip, name)
    assert (str(value) if name == "pi" else value.__name__) == name


def test_an_unknown_name_is_an_attribute_error():
    with pytest.raises(AttributeError, match="slove"):
        _ = pysip.slove
