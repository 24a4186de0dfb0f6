import tracemalloc

import numpy as np
import pytest

from tests.vowels import RATE_HZ, hiss, placed, said, vowel
from wordrec.audio.finding.stream import Segmenter
from wordrec.errors import SettingError


def sounds_in(samples, rate_hz=RATE_HZ, **options):
    segmenter = Segmenter(rate_hz, **options)
    return segmenter.feed(samples.astype(np.float32)) + segmenter.finish()


def assert_words_at(samples, expected_s, rate_hz=RATE_HZ, **options):
    sounds = sounds_in(samples, rate_hz, **options)
    assert [sound.fault for sound in sounds] == [None] * len(expected_s)
    np.testing.assert_allclose([s.times_s(rate_hz) for s in sounds], expected_s, atol=0.05)


def fricative(duration_s, level):
    spectrum = np.fft.rfft(hiss(duration_s, level, seed=5))
    spectrum[: len(spectrum) // 2] = 0
    return np.fft.irfft(spectrum)


@pytest.mark.parametrize("rate_hz", [8000, 11025, 22050, 48000])
@pytest.mark.parametrize("gain", [1, 1e-4])
def test_words_are_found_at_any_rate_and_level(rate_hz, gain):
    samples = gain * (said(["ah", "ee", "oo"], rate_hz) + 0.2)
    assert_words_at(samples, [(0.6, 1.0), (1.8, 2.2), (3.0, 3.4)], rate_hz)


def test_a_sound_is_the_streams_own_samples_with_background_on_both_sides():
    samples = said(["ah"] * 4)
    sounds = sounds_in(samples)
    assert len(sounds) == 4
    for cut, offset, span, *_ in sounds:
        np.testing.assert_array_equal(cut, samples[offset : offset + len(cut)])
        assert min(span.start, len(cut) - span.stop) >= 0.25 * RATE_HZ


@pytest.mark.parametrize("levels", [(0.001, 0.02), (0.02, 0.001), (0, 0.01), (0.01, 0)])
@pytest.mark.parametrize("word_s", [2.4, 3.2, 4.0, 6.0])
def test_a_step_in_the_noise_is_no_sound_and_hides_no_word(levels, word_s):
    background = np.concatenate([hiss(3, levels[0]), hiss(5, levels[1], seed=1)])
    assert_words_at(placed(background, {word_s: vowel()}), [(word_s, word_s + 0.4)])


def test_words_at_the_very_start_and_end():
    samples = placed(hiss(3, 0.002), {0: vowel(), 2.6: vowel()})
    assert_words_at(samples, [(0, 0.4), (2.6, 3.0)])


def test_a_stream_that_is_one_trimmed_word():
    word = vowel("ah", 0.15) * np.hanning(2400)
    (sound,) = sounds_in(word)
    assert (sound.fault, len(sound.samples)) == (None, len(word))


def test_weak_consonants_and_inner_pauses_belong_to_the_word():
    parts = {1: fricative(0.15, 0.008), 1.15: vowel(), 1.75: vowel(), 2.2: fricative(0.2, 0.008)}
    assert_words_at(placed(hiss(4, 0.002), parts), [(1.0, 2.4)])


def test_min_pause_decides_what_is_one_word():
    samples = placed(hiss(4, 0.002), {1: vowel(), 1.9: vowel()})
    assert_words_at(samples, [(1, 1.4), (1.9, 2.3)])
    assert_words_at(samples, [(1, 2.3)], min_pause_ms=700)
    with pytest.raises(SettingError, match="min_pause_ms"):
        Segmenter(RATE_HZ, 0)


def test_clicks_are_ignored():
    clicks = {start_s: hiss(0.005, 0.5) for start_s in (0.5, 1.75, 2.62, 3.5)}
    assert_words_at(placed(hiss(4, 0.002), {**clicks, 2: vowel()}), [(2, 2.4)])


def test_a_faint_echo_is_no_second_word():
    assert_words_at(placed(hiss(4, 1e-5), {1: vowel(), 1.8: vowel() / 100}), [(1, 1.4)])


@pytest.mark.parametrize(
    ("sound", "fault"),
    [
        (hiss(0.4, 0.1, seed=2), "no voice"),
        (0.2 * np.sin(np.arange(6000) * 0.2), "no voice"),
        (sum(np.sin(np.arange(6000) * 0.08 * k) / 9 / k for k in range(1, 8)), "no voice"),
        (np.tile(np.pad(vowel(), (0, 3000)), 15), "lasts over"),
    ],
    ids=["rustle", "beep", "note", "talk"],
)
def test_what_cannot_be_a_word_says_why(sound, fault):
    (found,) = sounds_in(placed(hiss(11, 0.002), {1: sound}))
    assert fault in found.fault


@pytest.mark.parametrize("samples", [np.zeros(0), np.ones(100), np.zeros(20000), hiss(5, 0.1)])
def test_nothing_is_found_in_nothing(samples):
    assert sounds_in(samples) == []


@pytest.mark.parametrize(
    "block", [said(["ah"]), np.pad(vowel(), (0, 3000)).astype(np.float32)], ids=["words", "talk"]
)
def test_memory_does_not_grow(block):
    segmenter = Segmenter(RATE_HZ)
    held = []
    segmenter.feed(block)
    tracemalloc.start()
    for _ in range(2):
        for _ in range(10 * RATE_HZ // len(block)):
            segmenter.feed(block)
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[1] - held[0] < 30_000  # keeping ten seconds would take 640,000
