from itertools import pairwise

import numpy as np
import pytest
import soundfile

import wordrec
from tests.tones import write_corpus
from tests.vowels import RATE_HZ, hiss, placed, said, vowel
from wordrec.corpus import takes
from wordrec.corpus.prompting import Prompter, shuffled_rounds


def prompted(folder, order, samples, speaker=None):
    told = []
    prompter = Prompter(folder, order, speaker, RATE_HZ, told.append)
    prompter.feed(samples.astype(np.float32))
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
        ({1: vowel(), 2.0: vowel("ee")}, "second word"),
        ({0.5: np.concatenate([np.pad(vowel(seed=n), 1600) for n in range(7)])}, "too long"),
    ],
)
def test_a_bad_take_is_asked_for_again(sounds, complaint, tmp_path):
    good = vowel("oo", 0.3)
    prompter, told = prompted(tmp_path, ["a", "b"], placed(hiss(8, 1e-4), sounds | {6: good}))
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
    prompter.feed(placed(hiss(3, 1e-3), {1: vowel("ee")}).astype(np.float32))
    assert len(wordrec.load_corpus(tmp_path)) == 1 and prompter.paths[0].read_bytes() != first


def test_takes_join_a_corpus_of_any_layout(tmp_path):
    before = list(wordrec.load_corpus(write_corpus(tmp_path, takes=2)))
    for word, speaker in [("1", "ann"), ("on/off", "eve"), ("1", "eve")]:
        takes.add_take(tmp_path, word, speaker, said(["ah"]), RATE_HZ)
    after = list(wordrec.load_corpus(tmp_path))
    assert set(before) < set(after)
    added = {(u.word, u.speaker, u.take) for u in after if u not in before}
    assert added == {("1", "ann", 2), ("on/off", "eve", 1), ("1", "eve", 1)}


def test_a_manifests_own_columns_and_folds_are_kept(tmp_path):
    soundfile.write(tmp_path / "x.wav", said(["ah"]), RATE_HZ)
    (tmp_path / "manifest.csv").write_text("path,word,speaker,fold,mood\nx.wav,a,ann,3,glad\n")
    takes.add_take(tmp_path, "a", "ann", said(["ah"]), RATE_HZ)
    assert [u.fold for u in wordrec.load_corpus(tmp_path)] == ["3", "3"]
    assert "glad" in (tmp_path / "manifest.csv").read_text()


def test_a_take_that_was_deleted_leaves_the_manifest(tmp_path):
    first, second = (takes.add_take(tmp_path, w, None, said(["ah"]), RATE_HZ) for w in "ab")
    first.unlink()
    with pytest.warns(wordrec.WordrecWarning, match="deleted"):
        third = takes.add_take(tmp_path, "b", None, said(["ah"]), RATE_HZ)
    assert [u.path for u in wordrec.load_corpus(tmp_path)] == [second, third]
