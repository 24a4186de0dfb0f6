"""The one download that any test needs."""

import os
from functools import cache

import pytest

from wordrec.errors import DataError
from wordrec.features.whisper import Whisper


@cache
def _obstacle():
    try:
        Whisper().arrays()
    except DataError as error:
        return str(error)
    return None


def require_whisper():
    """Skip the test if Whisper-tiny cannot be had; in CI, fail it."""
    if obstacle := _obstacle():
        stop = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        stop(f"needs Whisper's weights: {obstacle}")
