import librosa
import numpy as np
import pytest
from scipy.signal import lfilter

import wordrec
from wordrec.audio.pitch import track_pitch
from wordrec.audio.reading import read_recording
from wordrec.estimators import FeatureExtractor
from wordrec.features.pitch import pitch_features


def vowel(register_hz, semitones, rate_hz=16000, duration_s=0.5):
    """Harmonics on a contour, through one formant; and the true pitch every 10 ms."""
    places = np.linspace(0, len(semitones) - 1, round(rate_hz * duration_s))
    pitch_hz = register_hz * 2 ** (np.interp(places, range(len(semitones)), semitones) / 12)
    phases = 2 * np.pi * np.cumsum(pitch_hz) / rate_hz
    source = sum(np.cos(number * phases) / number for number in range(1, 8))
    samples = lfilter([1], [1, -1.8 * np.cos(2 * np.pi * 700 / rate_hz), 0.81], source)
    return (0.3 * samples / abs(samples).max()).astype(np.float32), pitch_hz[:: rate_hz // 100]


@pytest.mark.parametrize("register_hz", [75, 120, 220, 380])
@pytest.mark.parametrize("rate_hz", [8000, 44100])
def test_a_known_contour_is_tracked_within_a_third_of_a_semitone(register_hz, rate_hz):
    samples, truth_hz = vowel(register_hz, [2, -3, 3], rate_hz)
    found_hz, voicing = (row[3 : len(truth_hz) - 3] for row in track_pitch(samples, rate_hz))
    assert np.abs(12 * np.log2(found_hz / truth_hz[3:-3])).max() < 1 / 3
    assert voicing.min() > 0.9


def test_it_agrees_with_pyin_on_real_voices(shared):
    corpus = wordrec.load_corpus(shared / "corpora" / "an4-letters")
    differences = []
    missed = []
    for utterance in corpus[::113]:
        samples = read_recording(utterance.path).samples
        options = {"sr": 16000, "frame_length": 800, "hop_length": 160, "resolution": 0.2}
        theirs_hz, is_voiced, _ = librosa.pyin(samples, fmin=55, fmax=500, **options)
        ours_hz, voicing = (row[: len(is_voiced)] for row in track_pitch(samples, 16000))
        differences += list(12 * np.log2(ours_hz / theirs_hz)[is_voiced & (voicing > 0.5)])
        missed += list(voicing[is_voiced] <= 0.5)
    within = np.mean(np.abs(differences) < 1)
    print(
        f"{len(differences)} frames, {within:.1%} within a semitone, {np.mean(missed):.1%} missed"
    )
    assert within > 0.95
    assert np.mean(missed) < 0.15


def test_the_features_follow_the_contour_and_not_the_register():
    low, high, falling = (
        pitch_features(vowel(hz, contour)[0], 16000)
        for hz, contour in ((100, [0, 4]), (240, [0, 4]), (100, [4, 0]))
    )
    assert np.abs(low - high).mean() < 0.1
    assert (low[5:-5, 1] > 1).all()
    assert (falling[5:-5, 1] < -1).all()


@pytest.mark.parametrize("length", [1, 100, 16000])
@pytest.mark.parametrize("level", [0, 0.1])
def test_silence_and_noise_have_no_voice(length, level):
    noise = level * np.random.default_rng(0).standard_normal(length, np.float32)
    features = pitch_features(noise, 16000)
    assert np.isfinite(features).all()
    assert features[:, 2].mean() < 0.5


@pytest.mark.parametrize(
    ("system", "settings", "more"),
    [
        ("dcsc", {}, 3),
        ("dtw", {}, 3),
        ("mfcc", {"steps.principal_components": 5, "steps.frames": 20}, 3),
        ("segment-network", {}, 15),
    ],
)
def test_pitch_follows_any_extractor_and_leaves_its_columns_alone(system, settings, more):
    audio = [vowel(hz, [0, 3, 1])[0] for hz in (100, 180)]
    plain, pitched = (
        FeatureExtractor(
            wordrec.System.load(system, settings | change), sample_rate_hz=16000
        ).fit_transform(audio)[0]
        for change in ({}, {"steps.pitch": True})
    )
    assert pitched.shape == (len(plain), plain.shape[1] + more)
    np.testing.assert_allclose(pitched[:, :-more], plain, atol=1e-4)
