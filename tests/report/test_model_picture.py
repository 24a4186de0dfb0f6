"""`wordrec plot MODEL`, on words that are steady tones of known pitch and length."""

from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.image import imread

import wordrec
from tests.pipeline.model.test_file import KEPT
from wordrec.pipeline.model.portrait import portrait_of
from wordrec.recognizer import trained_model_of

RATE_HZ = 8000
# Each word's tones: pitches in hertz and lengths in seconds.
WORDS = {
    "rise": [(700, 0.1), (2200, 0.3), (1400, 0.2)],
    "<rose>": [(740, 0.1), (2300, 0.3), (1400, 0.2)],
    "fall": [(2600, 0.3), (600, 0.15), (1800, 0.2)],
}
PLAIN = {"steps.subtract_mean": 0, "steps.deltas": 0, "backend.states": 3, "backend.mixtures": 1}
PLAIN |= {"endpoints.enabled": False, "training.calibrate": False}


def trained(settings):
    rng = np.random.default_rng(0)
    audio = []
    for tones in list(WORDS.values()) * 6:
        pitches_hz = np.concatenate([np.full(round(s * RATE_HZ), hz) for hz, s in tones])
        samples = 0.3 * np.sin(2 * np.pi * np.cumsum(pitches_hz * rng.normal(1, 0.02)) / RATE_HZ)
        audio.append(samples + rng.normal(0, 0.01, len(samples)))
    words = list(WORDS) * 6
    return wordrec.train(
        audio, words, sample_rate_hz=RATE_HZ, system="mfcc", settings=PLAIN | settings
    )


INVERTIBLE = ["mfcc", "fbank", "fbe", "plp", "lpc", "filterbank", "kaldi-mfcc"]


@pytest.mark.parametrize(
    "settings",
    [
        *({"features.type": name} for name in INVERTIBLE),
        {"features.type": "dctc", "features.preemphasis": "off"},
        {"features.type": "dcsc", "features.preemphasis": "off"},
        {"steps.deltas": 1, "steps.delta_window_ms": 10},
        pytest.param({"features.type": "librosa-mfcc"}, marks=pytest.mark.slow),
        {"steps.lifter": "linear"},
    ],
    ids=str,
)
def test_each_states_spectrum_peaks_at_its_tone_and_lasts_as_long(settings):
    portrait = portrait_of(trained_model_of(trained(settings)))
    for word, spectra_db, durations_ms in portrait.words:
        pitches_hz, lengths_s = np.transpose(WORDS[word])
        peaks_hz = portrait.frequencies_hz[spectra_db.argmax(axis=1)]
        np.testing.assert_allclose(peaks_hz, pitches_hz, rtol=0.17)
        found_ms, true_ms = np.asarray(durations_ms[:2]), 1000 * lengths_s[:2]
        if settings.get("features.type") == "dcsc":
            # A block hears both tones on either side of a change, so each boundary may move,
            # and the middle state has two of them.
            np.testing.assert_allclose(found_ms.cumsum(), true_ms.cumsum(), atol=60)
        else:
            np.testing.assert_allclose(found_ms, true_ms, atol=45)
    assert portrait.closest_pairs()[0][:2] == ("<rose>", "rise")


@pytest.mark.parametrize("name", ["mfcc", "dctc", "plp", "kaldi-mfcc"])
def test_a_spectrum_is_in_decibels(name):
    extractor = wordrec.System.load("mfcc", {"features.type": name}).main.features
    extractor = extractor.at_absolute_level()
    noise = np.random.default_rng(0).normal(0, 0.1, RATE_HZ).astype(np.float32)
    loud, quiet = (
        extractor.implied_spectra(extractor.extract(noise * gain, RATE_HZ), RATE_HZ).decibels
        for gain in (1, 0.1)
    )
    np.testing.assert_allclose(loud - quiet, 20, atol=0.05)


def test_features_that_cannot_be_inverted_are_shown_as_they_are():
    portrait = portrait_of(trained_model_of(trained({"steps.principal_components": 5})))
    assert portrait.frequencies_hz is None
    assert portrait.words[0].means.shape == (3, 5)


@pytest.mark.slow
def test_the_command_draws_every_word_and_names_the_closest(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    trained({}).save("tones.wordrec")
    outcome = cli("plot", "tones.wordrec", "-o", "model.svg")
    assert outcome.out.splitlines()[1].split()[:3] == ["<rose>", "and", "rise"]
    texts = [each.text for each in ElementTree.parse("model.svg").iterfind(".//{*}text")]
    assert {*WORDS, "<rose> and rise", "Frequency (kHz)"} <= set(texts)
    assert cli("plot", "tones.wordrec").status == 0
    assert imread("tones.png").std() > 0.1


@pytest.mark.slow
@pytest.mark.parametrize("name", ["format1-hmm", "format2-strings", "format4-bottleneck"])
def test_stored_models_are_drawn(cli, tmp_path, name):
    assert cli("plot", KEPT / f"{name}.wordrec", "-o", tmp_path / "m.pdf").status == 0
    assert (tmp_path / "m.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.slow
def test_a_model_of_one_word_has_no_pairs(cli, tmp_path):
    with pytest.warns(wordrec.WordrecWarning):
        wordrec.remove_words(trained({}), ["rise", "fall"]).save(tmp_path / "m")
    outcome = cli("plot", tmp_path / "m", "-o", tmp_path / "m.png")
    assert (outcome.status, outcome.out) == (0, "")


def test_a_model_without_hmms_is_refused(cli, tmp_path):
    outcome = cli("plot", KEPT / "format3-dtw.wordrec", "-o", tmp_path / "m.png")
    assert (outcome.status, (tmp_path / "m.png").exists()) == (1, False)
    assert "no HMMs" in outcome.err
