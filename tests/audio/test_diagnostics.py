import numpy as np
import pytest

from tests.vowels import RATE_HZ, hiss, placed, said, vowel
from wordrec.audio.diagnostics import diagnose, word_count
from wordrec.audio.reading import read_recording
from wordrec.audio.recording import from_array

WORD = said(["ah"])


def doubts(samples, **keywords):
    return list(map(str, diagnose(from_array(samples, RATE_HZ, "take"), 4000, **keywords)))


def test_one_word_raises_no_doubt_even_beside_a_rustle():
    assert (
        doubts(WORD)
        == doubts(placed(np.pad(WORD, (0, RATE_HZ)), {len(WORD) / RATE_HZ: hiss(0.4, 0.1)}))
        == []
    )


@pytest.mark.parametrize("level", [1, 0.5])
def test_clipping_also_if_it_was_turned_down_afterwards(level):
    loud = 4 * WORD / np.abs(WORD).max()
    (doubt,) = doubts(level * np.clip(loud, -1, 1))
    assert doubt.startswith(f"take: {np.mean(np.abs(loud) >= 1):.1%} of its samples are clipped")


def test_several_words_unless_they_are_expected():
    (doubt,) = doubts(said(["ah", "ee"]))
    assert "several words" in doubt and "wordrec listen" in doubt
    assert doubts(said(["ah", "ee"]), is_one_word=False) == []


@pytest.mark.parametrize(
    ("count", "pause_s", "expected"),
    [(2, 0.2, False), (2, 0.4, True), (3, 0.05, False), (3, 0.2, True), (8, 0.05, True)],
)
def test_what_counts_as_several(count, pause_s, expected):
    sound = vowel("ah")
    step_s = len(sound) / RATE_HZ + pause_s
    samples = placed(hiss(6, 0.0005), {0.5 + n * step_s: sound for n in range(count)})
    assert (word_count(samples, RATE_HZ) > 1) == expected


def test_real_words_raise_no_doubt_alone_and_do_in_pairs(shared):
    # These two speakers' loud vowels fall steeply to a quiet room, as if a filter had cut them.
    paths = sorted((shared / "corpora/arabic-commands").glob("*/000000[23][09]_*.flac"))
    words = [read_recording(path) for path in paths]
    assert np.mean([any(diagnose(word, 8000)) for word in words]) < 0.01
    pairs = [
        np.append(a.samples, b.samples) for a, b in zip(words[::20], words[7::20], strict=True)
    ]
    assert np.mean([word_count(pair, 16000) > 1 for pair in pairs]) > 0.8
