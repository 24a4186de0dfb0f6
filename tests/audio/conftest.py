import pytest


@pytest.fixture
def save(tmp_path):
    def save(data):
        # An extension that misleads for every format.
        path = tmp_path / "word.raw"
        path.write_bytes(data)
        return path

    return save
