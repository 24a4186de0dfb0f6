import pytest


@pytest.fixture
def tree(tmp_path):
    """Makes empty files, so that only their names can tell the layout."""

    def make(*names):
        for name in names:
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).touch()
        return tmp_path

    return make
