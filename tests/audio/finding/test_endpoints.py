"""The endpointer on signals whose word has known ends."""

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import butter, lfilter, sosfilt

from wordrec.audio.finding.endpoints import Endpointer


class Scene:
    """A recording to which sounds are added. Levels are RMS decibels, and times seconds."""

    def __init__(self, rate_hz):
        self.rate_hz = rate_hz
        self.rng = np.random.default_rng(0)
        self.samples = np.zeros(2 * rate_hz)

    def add(self, start, sound, level_db):
        first = round(start * self.rate_hz)
        self.samples[first : first + len(sound)] += sound / sound.std() * 10 ** (level_db / 20)
        return self

    def white(self, duration):
        return self.rng.normal(size=round(duration * self.rate_hz))

    def background(self, level_db, pole=0):
        return self.add(
            0, lfilter([1], [1, -pole], self.rng.normal(size=len(self.samples))), level_db
        )

    def vowel(self, start, stop, level_db=-20, harmonics=25):
        times = np.arange(round((stop - start) * self.rate_hz)) / self.rate_hz
        buzz = sum(np.sin(2 * np.pi * 130 * k * times) / k**1.5 for k in range(1, harmonics + 1))
        return self.add(
            start, buzz * np.minimum(1, np.minimum(times, times[::-1]) / 0.02), level_db
        )

    def fricative(self, start, stop, level_db):
        high_pass = butter(6, 3000, "highpass", fs=self.rate_hz, output="sos")
        return self.add(start, sosfilt(high_pass, self.white(stop - start)), level_db)

    def click(self, start, level_db=-10):
        return self.add(start, self.white(0.003), level_db)

    def found(self, **options):
        ends = Endpointer(**options).find(self.samples.astype(np.float32), self.rate_hz)
        return tuple(end / self.rate_hz for end in ends)

    def holds_word(self, start, stop):
        """None of the word is lost, and at most 70 ms are added at either end."""
        assert self.found() == pytest.approx((start - 0.03, stop + 0.03), abs=0.0401)


@pytest.fixture(params=[8000, 16000, 44100])
def scene(request):
    return Scene(request.param)


def test_a_word_in_digital_silence(scene):
    scene.vowel(0.7, 1.1).holds_word(0.7, 1.1)


@pytest.mark.parametrize("level_db", [-90, -60, -40, -25])
@pytest.mark.parametrize("pole", [0, 0.95], ids=["white", "rumble"])
def test_a_word_in_steady_noise(scene, level_db, pole):
    scene.background(min(level_db, -30) if pole else level_db, pole)
    scene.vowel(0.7, 1.1).holds_word(0.7, 1.1)


def test_a_word_in_mains_hum(scene):
    scene.background(-70).add(
        0, np.sin(2 * np.pi * 50 * np.linspace(0, 2, len(scene.samples))), -25
    )
    scene.vowel(0.7, 1.1).holds_word(0.7, 1.1)


@pytest.mark.parametrize("start", [0.0, 9.0, 19.7])
def test_a_word_anywhere_in_a_long_silence(start):
    scene = Scene(8000)
    scene.samples = np.zeros(160000)
    scene.background(-50).vowel(start, start + 0.3).holds_word(start, start + 0.3)


@pytest.mark.parametrize("level_db", [-60, -400], ids=["in noise", "in digital silence"])
def test_clicks_louder_than_the_word_are_left_out(scene, level_db):
    scene.background(level_db).vowel(0.7, 1.1).click(0.1).click(0.45).click(1.35).click(1.99)
    scene.holds_word(0.7, 1.1)


def test_a_weak_voiced_onset_is_kept(scene):
    scene.background(-60).vowel(0.55, 0.72, -40, harmonics=2).vowel(0.7, 1.1).holds_word(0.55, 1.1)


@pytest.mark.parametrize("level_db", [-40, -50])
def test_weak_fricatives_are_kept(scene, level_db):
    scene.background(-65).vowel(0.7, 1.0).fricative(0.58, 0.7, level_db).fricative(1, 1.2, level_db)
    scene.holds_word(0.58, 1.2)


def test_a_final_fricative_weaker_than_the_rumble_is_kept(scene):
    scene.background(-42, 0.995).vowel(0.7, 1.0).fricative(1.0, 1.2, -45).holds_word(0.7, 1.2)


def test_the_release_of_a_final_stop_is_kept(scene):
    scene.background(-60).vowel(0.7, 1.0).fricative(1.08, 1.11, -35).holds_word(0.7, 1.11)


def test_a_pause_joins_syllables_but_not_words(scene):
    scene.background(-60).vowel(0.3, 0.6).vowel(0.78, 0.95, -26).vowel(1.5, 1.7, -26)
    scene.holds_word(0.3, 0.95)


def test_zero_padding_is_not_taken_for_the_background(scene):
    scene.background(-45).vowel(0.3, 0.7)
    scene.samples = np.pad(scene.samples[: scene.rate_hz], scene.rate_hz)
    scene.holds_word(1.3, 1.7)


@pytest.mark.parametrize("duration", [0.05, 0.12, 0.4, 1.0])
def test_a_trimmed_word_is_left_whole(scene, duration):
    scene.samples = scene.samples[: round((duration + 0.2) * scene.rate_hz)]
    scene.background(-60).fricative(0, 0.1, -50).vowel(0.1, 0.1 + duration)
    assert scene.found() == (0, len(scene.samples) / scene.rate_hz)


@pytest.mark.parametrize("level_db", [-70, -50])
@pytest.mark.parametrize(("before", "after"), [(0.08, 0.08), (0.15, 0), (0, 0.15)])
def test_refining_cuts_a_nearly_trimmed_word(scene, level_db, before, after):
    duration = before + 0.4 + after
    scene.samples = scene.samples[: round(duration * scene.rate_hz)]
    scene.background(level_db).fricative(before, before + 0.1, -35).vowel(
        before + 0.1, before + 0.4
    )
    assert scene.found() == pytest.approx((0, duration), abs=1e-3)
    start, stop = scene.found(refine=True, margin_ms=0)
    assert before - 0.03 <= start <= before
    assert -0.011 <= stop - (before + 0.4) <= 0.03


def test_refining_keeps_the_weak_ends_of_a_trimmed_word(scene):
    scene.samples = scene.samples[: round(0.6 * scene.rate_hz)]
    scene.background(-60).fricative(0, 0.12, -48).vowel(0.12, 0.45).vowel(0.43, 0.6, -32, 2)
    assert scene.found(refine=True, margin_ms=0) == (0, 0.6)


def test_refining_changes_nothing_where_there_is_background_enough(scene):
    assert scene.background(-50).vowel(0.7, 1.1).found(refine=True) == scene.found()


def test_refining_finds_the_ends_of_real_words_with_80_ms_of_background(shared):
    misses_ms = []
    for path in sorted((shared / "corpora" / "arabic-commands").glob("*/*.flac"))[::19]:
        samples = soundfile.read(path, dtype="float32")[0]
        start, stop = Endpointer(margin_ms=0).find(samples, 16000)
        if start >= 1280 and stop + 1280 <= len(samples):
            nearly_trimmed = samples[start - 1280 : stop + 1280]
            found = Endpointer(refine=True, margin_ms=0).find(nearly_trimmed, 16000)
            misses_ms.append(np.abs(np.subtract(found, (1280, 1280 + stop - start))).max() / 16)
    assert len(misses_ms) > 150
    assert np.mean(np.array(misses_ms) <= 20) > 0.85


def test_without_a_word_or_when_disabled_everything_is_kept(scene):
    assert scene.found() == (0, 2)
    assert scene.background(-40).found() == (0, 2)
    assert scene.vowel(0.7, 1.1).found(enabled=False) == (0, 2)


def test_gain_does_not_move_the_ends(scene):
    expected = scene.background(-50).vowel(0.7, 1.1).found()
    scene.samples *= 1e-4
    assert scene.found() == expected


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(
    parts=st.lists(
        st.tuples(st.integers(1, 2500), st.sampled_from([0, 1e-20, 1e-4, 0.01, 1])),
        min_size=1,
        max_size=6,
    ),
    rate_hz=st.sampled_from([2000, 8000, 11025]),
    refine=st.booleans(),
)
def test_any_audio_gives_a_stretch_that_is_not_empty(parts, rate_hz, refine):
    rng = np.random.default_rng(0)
    samples = np.concatenate([rng.normal(0, level, count) for count, level in parts], dtype="f4")
    start, stop = Endpointer(refine=refine).find(samples, rate_hz)
    assert 0 <= start < stop <= len(samples)
