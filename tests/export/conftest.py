from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
import soundfile

import wordrec
from benchmarks import devices
from tests.programs import needed

_SANITISERS = "-O2 -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all"


class Speech(NamedTuple):
    takes: list
    clips: list
    talk: list
    samples: np.ndarray


@pytest.fixture(scope="session")
def commands(shared, tmp_path_factory):
    """Five commands to train on; other speakers' clips; and some of them in a stream, the second
    half of which is over talk."""
    corpus = wordrec.load_corpus(shared / "corpora" / "speech-commands")
    utterances = [u for u in corpus if u.word in ("yes", "no", "up", "stop", "left")]
    tests = [u for u in utterances if u.fold == "1"][:200]
    clips = devices.wav_copies(tests, tmp_path_factory.mktemp("clips"))
    talk = sorted((shared / "corpora" / "talk" / "train").iterdir())
    samples = np.concatenate([np.pad(soundfile.read(path)[0], 6000) for path in clips[::7]])
    half = len(samples) // 2
    behind = np.resize(soundfile.read(talk[-1])[0], half)
    samples[-half:] += behind * samples.std() / behind.std() / 6
    return Speech([u for u in utterances if u.fold != "1"][::8], clips, talk[:2], samples)


@pytest.fixture(scope="session")
def own_words(shared):
    """A model of one speaker, that speaker's other takes, and a stream of one of each word."""

    @cache
    def trained(system, count):
        takes, tests = devices.own_words(shared / "corpora", count)
        samples = np.concatenate([np.pad(soundfile.read(u.path)[0], 4000) for u in tests[::2]])
        samples += np.random.default_rng(0).normal(0, 1e-3, len(samples))
        return wordrec.train(takes, system=system, jobs=1), tests, samples

    return trained


@pytest.fixture(scope="session")
def compiled(tmp_path_factory):
    """Exports a model, and builds chunks.c with warnings as errors and under the sanitisers."""
    needed("cc")

    def build(model):
        folder = tmp_path_factory.mktemp("export")
        devices.export(model, folder)
        return devices.build(folder, f"cc {_SANITISERS}", [Path(__file__).with_name("chunks.c")])

    return build
