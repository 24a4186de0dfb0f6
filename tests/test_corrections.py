"""Learning from mistakes: negatives, corrections and several corpora."""

import shutil
from functools import cache

import numpy as np
import pytest
import soundfile

import wordrec
from benchmarks import corrections, devices
from benchmarks.spotting import Scenes
from benchmarks.typed_words import drawn
from tests.programs import needed
from tests.tones import write_corpus
from wordrec import Corpus, WordrecWarning
from wordrec.corpus import write_manifest
from wordrec.recognizer import trained_model_of

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::wordrec.errors.WordrecWarning")]
# Words of the corpus that differ in little but their consonants.
KNOWN = ["enable", "zoom in", "move", "send", "cancel"]
UNKNOWN = ["disable", "zoom out", "rotate", "record", "enter", "close"]


def accepted(model, samples, **options):
    listener = wordrec.Listener(model, 16000, **options)
    return [each.word for each in listener.feed(samples) + listener.finish() if each.word]


def stream_of(takes):
    samples = np.concatenate([np.pad(soundfile.read(u.path)[0], 12000) for u in takes])
    return np.float32(samples + np.random.default_rng(0).normal(0, 3e-4, len(samples)))


@pytest.fixture(scope="module")
def corrected(shared, tmp_path_factory):
    """A model of other people's takes, before and after one speaker's false alarms and misses."""
    corpus = wordrec.load_corpus(shared / "corpora" / "arabic-commands")
    takes = drawn([u for u in corpus if u.word in KNOWN and u.fold != "1"], 8)
    user = [u for u in corpus if u.fold == "1" and u.path.stem.endswith("1")]
    others = stream_of([u for u in user if u.word in UNKNOWN])
    words = stream_of([u for u in user if u.word in KNOWN])

    @cache
    def trained(system):
        before, folder = wordrec.train(takes, system=system), tmp_path_factory.mktemp("heard")
        alarms = accepted(before, others, save=folder)
        assert len(alarms) >= 3
        return before, wordrec.train(takes, system=system, not_words=folder), folder

    return trained, others, words


@pytest.mark.parametrize("system", ["dcsc", "dtw", "few-takes", "accurate"])
def test_saved_false_alarms_that_are_given_back_are_silenced(corrected, system, tmp_path):
    trained, others, words = corrected
    before, after, folder = trained(system)
    after.save(tmp_path / "model")
    after = wordrec.load(tmp_path / "model")
    assert accepted(after, others) == []
    assert {h.word for h in after.recognize_all(list(folder.glob("*/*.wav")), reject=True)} == {
        None
    }
    assert accepted(after, words) == accepted(before, words)


def test_one_round_of_corrections(shared, tmp_path):
    scenes = Scenes(shared, tmp_path)
    takes = [u for u in wordrec.load_corpus(shared / "corpora/speech-commands") if u.fold > "2"]
    both = corrections.scenes_of(scenes, "2", "home and talk", step=2)
    outcome = corrections.one_round(drawn(takes, 5), "few-takes", *both, tmp_path)
    assert outcome.alarms >= 10 and outcome.alarms_again == 0
    assert outcome.now_heard >= 0.9 * outcome.corrected_misses >= 15
    assert outcome.others_after >= outcome.others_before - 1


@pytest.fixture(scope="module")
def taught(shared, tmp_path_factory):
    """A model that is told that one take of "disable" is "move", and one of "enter" no word."""
    folder = tmp_path_factory.mktemp("taught")
    corpus = wordrec.load_corpus(shared / "corpora" / "arabic-commands")
    own = [u for u in corpus if u.speaker == corpus.speakers[0]]
    odd, negative = (next(u for u in own if u.word == word) for word in ("disable", "enter"))
    for take, name in ((odd, "move"), (negative, "_not-words")):
        (folder / name).mkdir()
        shutil.copy(take.path, folder / name)
    write_manifest(
        Corpus([wordrec.Utterance(folder / "move" / odd.path.name, "move")]),
        folder / "manifest.csv",
    )
    first = Corpus(u for u in corpus if u.word in KNOWN and u.fold == "2")
    rest = [u for u in own if u.word in KNOWN][::5]
    return cache(lambda system: wordrec.train([first, folder], system=system)), odd, negative, rest


@pytest.mark.parametrize("system", ["tiny", "few-takes"])
def test_exemplars_decide_alike_in_python_and_in_c(taught, system, tmp_path):
    needed("cc")
    trained, odd, negative, rest = taught
    model, stream = trained(system), devices.pcm(stream_of([odd, negative, *rest]))
    assert trained_model_of(model).exemplar_count >= 1
    expected = devices.python_listening(model, stream)
    assert [line["word"] for line in expected] == ["move", *(u.word for u in rest)]

    devices.export(model, tmp_path / "c")
    program = devices.build(tmp_path / "c", "cc -O1 -fsanitize=address,undefined")
    heard = devices.json_lines(program, "-", given=stream)
    assert devices.detections(heard) == devices.detections(expected)
    assert heard[0]["confidence"] == pytest.approx(expected[0]["confidence"], abs=1e-3)
    clips = devices.json_lines(program, "--reject", *devices.wav_copies([odd, negative], tmp_path))
    assert [line["word"] for line in clips] == ["move", None]


def test_an_exemplar_follows_its_word_when_the_vocabulary_changes(taught):
    trained, odd, *_ = taught
    without_others = wordrec.remove_words(trained("few-takes"), ["cancel", "enable"])
    assert without_others.recognize(odd.path, reject=True).word == "move"
    without_it = wordrec.remove_words(trained("few-takes"), "move")
    assert without_it.recognize(odd.path).confidence == 0


def test_a_clip_with_two_answers_is_named(tones, tmp_path):
    take = wordrec.load_corpus(tones)[-1]
    for name in (take.word, "_not-words"):
        (tmp_path / name).mkdir()
        shutil.copy(take.path, tmp_path / name / "twice.wav")
    write_manifest(
        Corpus([wordrec.Utterance(tmp_path / take.word / "twice.wav", take.word)]),
        tmp_path / "manifest.csv",
    )
    with pytest.warns(WordrecWarning, match=r"still gets these clips wrong.*twice\.wav"):
        wordrec.train([tones, tmp_path], system="mfcc", all_splits=True)


def test_train_joins_corpora_and_leaves_out_the_test_split_of_each(cli, tmp_path):
    first, second = (write_corpus(tmp_path / w, words=w, takes=7) for w in ("01", "23"))
    alone = cli("train", first, "-o", tmp_path / "m", "--system", "mfcc", "--json").json
    both = cli(
        "train", first, second, first, "-o", tmp_path / "m", "--system", "mfcc", "--json"
    ).json
    assert both["words"] == list("0123")
    assert both["utterances"] == 2 * alone["utterances"] < len(wordrec.load_corpus(first))


@pytest.mark.parametrize(("edit", "words"), [(wordrec.adapt, "01"), (wordrec.add_words, "23")])
def test_an_edit_says_that_it_leaves_out_a_corpus_s_negatives(edit, words, tmp_path):
    old = write_corpus(tmp_path / "old", words="01", takes=7)
    new = write_corpus(tmp_path / "new", words=words, takes=7)
    (new / "_not-words").mkdir()
    shutil.copy(wordrec.load_corpus(old)[0].path, new / "_not-words")
    model = wordrec.train(old, system="mfcc", all_splits=True)
    for given in (new, wordrec.load_corpus(new)):
        with pytest.warns(WordrecWarning, match="_not-words: only `wordrec train` learns"):
            edit(model, given, all_splits=True)


def test_a_corpus_may_hold_only_negatives(cli, tones, tmp_path):
    (tmp_path / "c" / "_not-words").mkdir(parents=True)
    take = next(u for u in wordrec.load_corpus(tones) if u.word == "0")
    samples, rate_hz = soundfile.read(take.path)
    soundfile.write(negative := tmp_path / "c/_not-words/a.wav", samples, round(1.15 * rate_hz))
    flags = "-o", tmp_path / "m", "--system", "mfcc"
    assert "holds only negatives" in cli("train", tmp_path / "c", *flags).err
    for corpora, word in (([tones], "0"), ([tones, tmp_path / "c"], None)):
        assert cli("train", *corpora, *flags).status == 0
        assert cli("recognize", tmp_path / "m", negative, "--reject", "--json").json["word"] == word
