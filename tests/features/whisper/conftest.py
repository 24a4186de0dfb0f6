import pytest

from tests.tones import write_corpus
from tests.whispers import write_whisper


@pytest.fixture(scope="session")
def folder(tmp_path_factory):
    """A small Whisper with random weights. Do not change its files."""
    return write_whisper(tmp_path_factory.mktemp("whisper"))


@pytest.fixture(scope="session")
def corpus(tmp_path_factory):
    """Three made-up words at 8 kHz: four speakers, two takes."""
    return write_corpus(tmp_path_factory.mktemp("corpus"), words="012", takes=2)


@pytest.fixture(scope="session")
def settings_for():
    """A quick system on a given Whisper, as changes to the preset `mfcc`."""

    def make(model):
        return {
            "features.type": "whisper",
            "features.model": str(model),
            "features.padding_ms": 40,
            "steps.deltas": 0,
            "steps.principal_components": 12,
            "backend.states": 4,
            "backend.mixtures": 1,
            "training.calibrate": False,
        }

    return make
