import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def shared():
    """The folder that holds `corpora/` and `audio-forms/`."""
    folder = os.environ.get("WORDREC_TEST_DATA")
    if not folder:
        pytest.skip("needs real speech: set WORDREC_TEST_DATA to the folder that holds corpora/")
    assert Path(folder, "corpora").is_dir(), f"WORDREC_TEST_DATA={folder} has no corpora/"
    return Path(folder).resolve()


@pytest.fixture(scope="session", autouse=True)
def _private_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("WORDREC_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield
