from functools import partial

import numpy as np
import pytest

import wordrec
from tests.strings import RATE_HZ, spoken, write_strings
from wordrec import System
from wordrec.backends.hmm.embedded import EmbeddedTrainer
from wordrec.pipeline.augmentation import (
    Version,
    dealt,
    examples_of,
    takes_of,
    training_front_ends,
    versions_of,
)
from wordrec.pipeline.front_end.extraction import CachedSignal, gather
from wordrec.pipeline.front_end.specs import FrontEnd
from wordrec.pipeline.training.fit import needed_specs
from wordrec.pipeline.training.settings import effective_system
from wordrec.pipeline.training_set import TrainingSet


def training_set(transcripts, has_strings=False):
    nothing = [None] * len(transcripts)
    return TrainingSet.of(partial(gather, nothing), nothing, transcripts, nothing, has_strings)


def test_a_word_with_many_takes_uses_every_version_and_every_take_evenly():
    labels = np.random.default_rng(0).permutation(np.repeat([0, 1, 2], [10, 450, 5000]))
    used = dealt(labels, 9, 900)
    assert used[:, labels == 0].all()
    assert set(used[:, labels == 1].sum(axis=0)) == {2}
    for word in (1, 2):
        assert used[:, labels == word].sum(axis=1) == pytest.approx([100] * 9, abs=3)


def test_a_network_hears_every_token_of_a_large_corpus_once():
    system, data = System.load("accurate"), training_set([("a",)] * 6000)
    hmm, network = (examples_of(system.training, s, data).used for s in system.streams)
    assert hmm.sum() == pytest.approx(system.main.share.max_examples, abs=5)
    assert (network.sum(axis=0) == 1).all()
    assert network.sum(axis=1) == pytest.approx([6000 / 9] * 9, abs=5)


def test_a_budget_thins_the_strings_of_common_words_and_spares_those_of_rare_ones():
    system = System.load("mfcc", {"share.max_examples": 30, "training.extra_speeds": [0.9, 1.1]})
    data = training_set([("a", "b")] * 100 + [("a", "rare")], True)
    used = examples_of(system.training, system.main, data).used
    assert used[:, :100].sum() == pytest.approx(30, abs=3)
    assert used[:, 100].all()


def test_takes_are_counted_within_each_word():
    assert takes_of(np.array([1, 0, 1, 1, 0])).tolist() == [0, 0, 1, 2, 1]


def test_each_stream_has_its_budget_of_the_versions():
    settings = {"training.copies": 3, "training.extra_speeds": [0.9]}
    settings |= {"streams.b.share.max_copies": 1, "streams.b.share.extra_speeds": "off"}
    system = System.load("mfcc", settings)
    first, second = (versions_of(system.training, stream, 1) for stream in system.streams)
    assert first == [(1, 0), (0.9, 0), (1, 1), (0.9, 2), (1, 3)]
    assert second == [(1, 0), (1, 1)]


@pytest.mark.parametrize(("takes", "copies"), [(1, 12), (10, 6), (100, 5)])
def test_a_stream_gets_more_copies_of_few_takes(takes, copies):
    system = System.load("pretrained")
    assert len(versions_of(system.training, system.streams[-1], takes)) == 1 + copies


@pytest.mark.parametrize("is_robust", [False, True])
def test_augmentation_keeps_every_word_of_a_string_with_long_pauses(is_robust):
    samples = np.concatenate([spoken([word], pause_s=0.6)[0] for word in ("A", "long", "B")])
    settings = {"training.copies": 2, "training.noise_robust": is_robust}
    system = effective_system(System.load("connected", settings), True)
    specs = needed_specs(system, RATE_HZ, training_set([("A", "long", "B")] * 9, True))
    signal, speeds = CachedSignal(samples, RATE_HZ), set()
    for spec in (each for each in specs if isinstance(each, FrontEnd)):
        speeds.add(speed := spec.cutter.transforms[0].speed)
        frames_per_s = 1000 / spec.extractor.output_hop_ms
        assert len(signal.features(spec)) > frames_per_s * len(samples) / RATE_HZ / speed - 4
    assert speeds == {0.9, 1, 1.1}
    # The endpointer would have kept the one loudest word.
    (trimmed,) = training_front_ends(system, 0, [Version(0.9)], RATE_HZ, None, trim=True)
    assert len(signal.features(trimmed)) < 150


SUBTRACTING = {"streams.bottleneck.features": {"type": "fbe", "fir": [1]}}
SUBTRACTING |= {"streams.bottleneck.steps.subtract_noise": True}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "counts"),
    [
        (SUBTRACTING, [144, 144]),
        ({"streams.bottleneck.share.extra_speeds": "off", "training.copies": 1}, [192, 96]),
    ],
)
def test_no_stream_of_strings_loses_augmentation_through_another(
    settings, counts, tmp_path, monkeypatch
):
    sizes, models = [], EmbeddedTrainer.models

    def spy(self):
        sizes.append([len(stream.utterances) for stream in self.streams])
        return models(self)

    monkeypatch.setattr(EmbeddedTrainer, "models", spy)
    settings = {"training.calibrate": False, "training.extra_speeds": [0.9, 1.1], **settings}
    model = wordrec.train(write_strings(tmp_path), system="connected", settings=settings, jobs=1)
    assert sizes[-1] == counts
    assert model.transcribe(spoken("CADB")[0], RATE_HZ).text == "C A D B"
