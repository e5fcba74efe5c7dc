import pytest

import pysip


@pytest.fixture
def load_text(tmp_path):
    """Loads a problem from text or bytes, by way of a real file."""

    def load(content):
        path = tmp_path / "problem.toml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return pysip.load(path)

    return load
