from contextlib import suppress
from itertools import pairwise

import numpy as np
import pytest
import soundfile

import wordrec
from tests.vowels import RATE_HZ, hiss, placed, vowel
from wordrec.corpus.prompting import Prompter, shuffled_rounds

BLOCK = 320


def feed(prompter, samples):
    """As a microphone does."""
    for first in range(0, len(samples), BLOCK):
        prompter.feed(samples[first : first + BLOCK].astype(np.float32))


def prompted(folder, order, samples, speaker=None):
    told = []
    prompter = Prompter(folder, order, speaker, RATE_HZ, told.append)
    feed(prompter, samples)
    return prompter, told


def test_each_round_has_every_word_and_none_comes_twice_running():
    orders = {tuple(shuffled_rounds("abc", 4)) for _ in range(50)}
    assert len(orders) > 10
    for order in orders:
        assert all(sorted(order[n : n + 3]) == list("abc") for n in range(0, 12, 3))
        assert all(a != b for a, b in pairwise(order))


@pytest.mark.parametrize(
    ("sounds", "complaint"),
    [
        ({1: (20 * vowel()).clip(-1, 1)}, "clipped"),
        ({1: vowel() / 100}, "too quiet"),
        ({1: vowel(), 1.8: vowel("ee")}, "two words"),
        ({1: vowel(), 2.6: vowel("ee")}, "two words"),
        ({0.5: np.concatenate([np.pad(vowel(seed=n), 1600) for n in range(7)])}, "two words"),
        ({0.5: np.concatenate([np.pad(vowel(seed=n), 1600) for n in range(27)])}, "too long"),
    ],
)
def test_a_bad_take_is_asked_for_again(sounds, complaint, tmp_path):
    good = vowel("oo", 0.3)
    good_at_s = max(at_s + len(sound) / RATE_HZ for at_s, sound in sounds.items()) + 2
    stream = placed(hiss(good_at_s + 3, 1e-4), sounds | {good_at_s: good})
    prompter, told = prompted(tmp_path, ["a", "b"], stream)
    assert complaint in told[-3] and told[-2:] == ["[1/2] Say: a", "[2/2] Say: b"]
    (kept,) = wordrec.load_corpus(tmp_path)
    samples = soundfile.read(kept.path)[0]
    assert (kept.word, prompter.paths) == ("a", [kept.path])
    assert np.square(samples).sum() == pytest.approx(np.square(good).sum(), rel=0.01)


def test_a_phrase_may_have_a_pause_and_a_click_is_no_take(tmp_path):
    sounds = {0.5: hiss(0.01, 0.3), 2: vowel(), 2.8: vowel("ee")}
    prompter, told = prompted(tmp_path, ["lights on"], placed(hiss(5, 1e-3), sounds))
    assert prompter.is_done and len(told) == 1
    assert soundfile.info(prompter.paths[0]).duration > 1.2


def test_a_take_stays_until_its_redoing_replaces_it(tmp_path):
    prompter, told = prompted(tmp_path, ["a", "b"], placed(hiss(3, 1e-3), {1: vowel()}))
    first = prompter.paths[0].read_bytes()
    prompter.redo()
    assert told[-1] == "[1/2] Say: a" and prompter.paths[0].read_bytes() == first
    feed(prompter, placed(hiss(3, 1e-3), {1: vowel("ee")}))
    assert len(wordrec.load_corpus(tmp_path)) == 1 and prompter.paths[0].read_bytes() != first


def spoken(folder, order, say, seconds=40):
    """Answers each prompt after 0.6 s with `say(word, attempt)`. Gives the lines and times."""
    told = []
    times_s = []
    stream = hiss(seconds, 1e-3).astype(np.float32)
    prompter = Prompter(folder, order, None, RATE_HZ, told.append)
    for first in range(0, len(stream), BLOCK):
        prompter.feed(stream[first : first + BLOCK])
        prompts = [line.partition("Say: ")[2] for line in told if "Say: " in line]
        if prompter.is_done:
            return told, times_s
        if len(prompts) > len(times_s):
            times_s.append((first + BLOCK) / RATE_HZ)
            sounds = say(prompts[-1], len(times_s))
            stream = placed(stream, {times_s[-1] + 0.6 + at_s: s for at_s, s in sounds.items()})
    raise AssertionError(told)


def energies(folder):
    """In units of `vowel()`."""
    sums = (np.square(soundfile.read(u.path)[0]).sum() for u in wordrec.load_corpus(folder))
    return [round(total / np.square(vowel()).sum()) for total in sums]


@pytest.mark.parametrize("pause_s", [0.4, 0.8, 1.2])
@pytest.mark.parametrize(("label", "refusals"), [("ah ee", 0), ("ah-ee", 0), ("ahee", 1)])
def test_a_slow_phrase_is_one_take(tmp_path, label, refusals, pause_s):
    def say(word, seed):
        phrase = {0: vowel(seed=seed), 0.4 + pause_s: vowel("ee", seed=seed)}
        return phrase if word == label else {0: vowel("oo", seed=seed)}

    told, _ = spoken(tmp_path, [label, "oo", label, "oo"], say)
    assert energies(tmp_path) == [2, 1, 2, 1]
    assert [u.word for u in wordrec.load_corpus(tmp_path)] == [label, "oo", label, "oo"]
    assert sum("Again" in line for line in told) == refusals


def test_a_phrase_may_be_quick_once_and_slow_later(tmp_path):
    def say(word, attempt):
        gap_s = 0.8 if attempt > 1 else 0
        return {0: vowel(), 0.4 + gap_s: vowel("ee")} if word == "ahee" else {0: vowel("oo")}

    spoken(tmp_path, ["ahee", "oo", "ahee", "oo"], say)
    assert energies(tmp_path) == [2, 1, 2, 1]


def test_a_short_word_is_waited_for_only_until_its_length_is_known(tmp_path):
    _, times_s = spoken(tmp_path, ["ah", "ee"] * 3, lambda word, seed: {0: vowel(word, seed=seed)})
    waits_s = np.diff(times_s) - 1.0
    np.testing.assert_allclose(waits_s, [1.1, 1.1, 0.6, 0.6, 0.6], atol=0.1)


@pytest.mark.parametrize(
    ("label", "within_s", "between_s"),
    [("ah", None, 0.7), ("ah ee", 0.8, 1), ("ah ee", 1.4, 4), ("ahee", 0.4, 1)],
)
def test_takes_of_one_word_need_not_wait_for_prompts(tmp_path, label, within_s, between_s):
    take = {0: vowel()} if within_s is None else {0: vowel(), 0.4 + within_s: vowel("ee")}
    period_s = max(take) + 0.4 + between_s
    sounds = {1 + n * period_s + at_s: sound for n in range(3) for at_s, sound in take.items()}
    prompter = Prompter(tmp_path, [label] * 3, None, RATE_HZ, lambda _: None)
    prompter.feed(placed(hiss(1 + 3 * period_s, 1e-3), sounds))
    prompter.finish()
    assert energies(tmp_path) == [len(take)] * 3


@pytest.mark.parametrize("is_prompted", [False, True])
@pytest.mark.parametrize("gap_s", [0.6, 1.0, 3.0])
def test_a_recording_never_answers_the_prompts_of_several_words(tmp_path, gap_s, is_prompted):
    sounds = {1 + n * (0.4 + gap_s): vowel(word) for n, word in enumerate(["ah", "ee"] * 3)}
    prompter = Prompter(tmp_path, ["ee", "ah"] * 3, None, RATE_HZ, lambda _: None)
    if is_prompted:
        prompter.feed(np.empty(0, np.float32))
    with suppress(wordrec.DataError):
        prompter.feed(placed(hiss(max(sounds) + 3, 1e-3), sounds))
        prompter.finish()
    assert not list(tmp_path.iterdir())


def test_a_phrase_may_repeat_its_word(tmp_path):
    samples = placed(hiss(4, 1e-3), {1: vowel(), 2.2: vowel(seed=1)})
    prompted(tmp_path, ["bye bye"] * 2, samples)
    assert energies(tmp_path) == [2]
