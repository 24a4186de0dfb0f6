"""A stored model depends on its file and on today's rules, and never on its format."""

import io
from dataclasses import replace

import numpy as np
import pytest

import wordrec
from tests.pipeline.model.test_file import KEPT, npy, rewritten
from tests.tones import RATE_HZ, labelled, spoken
from tests.whispers import write_whisper
from wordrec import DataError
from wordrec._support.archive import read_archive, write_archive
from wordrec.backends.hybrid import scaling, tandem, training
from wordrec.estimators import SequenceClassifier
from wordrec.features.whisper import supply
from wordrec.pipeline.front_end.extraction import CachedSignal, extract
from wordrec.pipeline.model.trained import decision_specs
from wordrec.recognizer import trained_model_of
from wordrec.transcription import Decoder, TimedWord, Transcription

SMALL_HYBRID = {"backend.type": "hybrid", "backend.states": 3, "backend.units": 12}
ENERGIES = "set0/stream4/"
TANDEM = "set0/stream1/projection_"


def scores(model):
    return dict(model.recognize(KEPT / "word.wav").alternatives)


def resaved(name, tmp_path):
    wordrec.load(KEPT / f"{name}.wordrec").save(tmp_path / "saved")
    return tmp_path / "saved"


def with_array(path, name, values):
    def change(members):
        assert np.load(io.BytesIO(members[f"{name}.npy"])).shape == np.shape(values)
        members[f"{name}.npy"] = npy(np.array(values))

    return rewritten(path, path.with_name("changed"), change)


def without_arrays(path, names):
    """As a release that did not store them would have written it."""
    header, arrays = read_archive(path)
    kept = {name: array for name, array in arrays.items() if name.split("/")[-1] not in names}
    assert len(kept) == len(arrays) - len(names)
    write_archive(path.with_name("earlier"), header, kept)
    return path.with_name("earlier")


@pytest.mark.parametrize(
    ("kept", "name", "values"),
    [
        ("format3-front-ends", ENERGIES + "mean_fraction", [0.1]),
        ("format3-front-ends", ENERGIES + "weighting_db", [5.0]),
        ("format3-front-ends", ENERGIES + "farthest", [1.0]),
        ("format3-tandem", TANDEM + "dilations", [2, 4, 1]),
        ("format3-tandem", TANDEM + "stride_frames", [3]),
        ("format3-tandem", TANDEM + "mean_fraction", [0.1]),
    ],
)
def test_the_file_decides_what_its_weights_mean(kept, name, values, tmp_path):
    path = resaved(kept, tmp_path)
    changed = wordrec.load(with_array(path, name, values))
    assert scores(changed) != pytest.approx(scores(wordrec.load(path)), abs=1e-3)


@pytest.mark.parametrize(
    ("kept", "name", "values"),
    [
        ("format3-front-ends", ENERGIES + "mean_fraction", [1.0]),
        ("format3-front-ends", ENERGIES + "weighting_db", [0.0]),
        ("format3-front-ends", ENERGIES + "prior_scale", [0.0]),
        ("format3-tandem", TANDEM + "dilations", [1, -2, 1]),
        ("format3-tandem", TANDEM + "stride_frames", [0]),
    ],
)
def test_impossible_constants_are_refused(kept, name, values, tmp_path):
    with pytest.raises(DataError, match="altered"):
        wordrec.load(with_array(resaved(kept, tmp_path), name, values))


@pytest.mark.parametrize("kept", ["format3-front-ends", "format2-tandem", "format4-tandem"])
def test_tuning_the_code_changes_no_stored_model(kept, monkeypatch):
    before = scores(wordrec.load(KEPT / f"{kept}.wordrec"))
    monkeypatch.setattr(scaling.Scaling.__new__, "__defaults__", (0.1, 5.0, 1.0))
    monkeypatch.setattr(tandem, "_NETWORK", replace(tandem._NETWORK, reaches=(3,), stride_frames=4))
    assert scores(wordrec.load(KEPT / f"{kept}.wordrec")) == before


def test_an_added_word_is_corrected_by_the_models_own_prior_scale(monkeypatch):
    def grown():
        model = wordrec.load(KEPT / "format3-hybrid.wordrec")
        audio, words = labelled("4", range(3))
        return scores(wordrec.add_words(model, audio, words, sample_rate_hz=RATE_HZ))

    before = grown()
    monkeypatch.setattr(training, "_PRIOR_SCALE", 0.9)
    assert grown() == before


def test_whisper_hears_at_the_peak_that_it_was_trained_with(tmp_path, monkeypatch):
    settings = {
        "features.type": "whisper",
        "features.model": str(write_whisper(tmp_path / "whisper")),
        "backend.covariance": "diagonal",
        "training.calibrate": False,
    }
    audio, words = labelled("01", range(6))
    model = wordrec.train(audio, words, sample_rate_hz=RATE_HZ, system="mfcc", settings=settings)
    model.save(tmp_path / "saved")
    before = scores(model)

    monkeypatch.setattr(supply.Loaded.__new__, "__defaults__", (0.01, 10))
    earlier = without_arrays(tmp_path / "saved", ["peak", "context_frames"])
    assert scores(wordrec.load(tmp_path / "saved")) == scores(wordrec.load(earlier)) == before
    assert scores(wordrec.load(with_array(tmp_path / "saved", "extractor0/peak", [0.01]))) != before


def test_an_earlier_classifier_with_a_network_opens(tmp_path):
    generator = np.random.default_rng(0)
    labels = [0, 1] * 6
    sequences = [generator.normal(label, 1, (20, 4)) for label in labels]
    settings = {key.replace(".", "__"): value for key, value in SMALL_HYBRID.items()}
    classifier = SequenceClassifier("mfcc", **settings).fit(sequences, labels)
    classifier.save(tmp_path / "saved")
    unstored = ["mean_fraction", "weighting_db", "farthest", "prior_scale"]
    earlier = SequenceClassifier.load(without_arrays(tmp_path / "saved", unstored))
    assert np.array_equal(earlier.predict_proba(sequences), classifier.predict_proba(sequences))


@pytest.mark.parametrize("kept", ["format2-strings", "format3-strings"])
def test_a_string_is_held_to_the_threshold_before_and_after_saving(kept, tmp_path):
    for path in (KEPT / f"{kept}.wordrec", resaved(kept, tmp_path)):
        model = wordrec.load(path)
        trained = trained_model_of(model)
        trained = trained.with_calibrations([replace(trained.sets[0].calibration, threshold=0.5)])
        for confidence, is_accepted in [(0.4, False), (0.6, True)]:
            heard = Transcription("1", (TimedWord("1", 0, 1, confidence),), confidence, ())
            assert Decoder(trained).accepts(heard) == is_accepted


def test_a_model_of_format_1_listens_at_its_own_threshold():
    model = wordrec.load(KEPT / "format1-hmm.wordrec")
    unknown = [np.pad(spoken(word), RATE_HZ) for word in range(10, 30)]
    listener = wordrec.Listener(model, RATE_HZ)
    heard = [*listener.feed(np.concatenate(unknown)), *listener.finish()]
    doubtful = [result for result in heard if 0.01 < result.confidence < model.threshold / 2]
    assert doubtful
    assert [result.word for result in doubtful] == [None] * len(doubtful)


@pytest.mark.parametrize("is_noise_robust", [False, True])
def test_a_network_overrules_the_test_of_voicing_whether_or_not_it_spots(is_noise_robust):
    settings = SMALL_HYBRID | {"backend.passes": 30, "training.noise_snrs_db": [20]}
    settings["training.noise_robust"] = is_noise_robust
    audio, words = labelled("012", range(6))
    model = wordrec.train(audio, words, sample_rate_hz=RATE_HZ, system="mfcc", settings=settings)
    trained = replace(trained_model_of(model), voiced=(True,) * 3)
    specs = decision_specs(trained.system, RATE_HZ)
    features = extract([CachedSignal(np.float32(audio[0]), RATE_HZ)], specs)

    with_voice = trained.decide(features | {specs[-1]: [np.ones((1, 1))]})
    smeared = trained.decide(features | {specs[-1]: [np.zeros((1, 1))]})
    assert smeared.confidences == with_voice.confidences
