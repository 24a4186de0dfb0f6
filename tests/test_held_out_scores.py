"""No default lets a model be tested on what it was trained on."""

import shutil

import numpy as np
import pytest
import soundfile

import wordrec
from tests.tones import RATE_HZ, spoken
from wordrec.errors import WordrecWarning

WORDS = {"red": 0, "green": 1, "blue": 2}
TRAIN = ("--system", "mfcc", "--jobs", 1, "--json")


def write_takes(folder, takes, words=WORDS):
    for word, tone in words.items():
        (folder / word).mkdir(parents=True, exist_ok=True)
        for take in takes:
            soundfile.write(folder / word / f"{take}.wav", spoken(tone, 0, take), RATE_HZ)
    return folder


@pytest.fixture
def corpus(tmp_path):
    """24 recordings in train/ and 9 in test/, by nobody in particular."""
    write_takes(tmp_path / "corpus" / "train", range(8))
    write_takes(tmp_path / "corpus" / "test", range(8, 11))
    return tmp_path / "corpus"


@pytest.fixture
def model(tmp_path):
    return tmp_path / "model.wordrec"


def test_train_leaves_the_test_split_for_score(cli, corpus, model):
    trained = cli("train", corpus, "-o", model, *TRAIN)
    assert (trained.json["utterances"], trained.json["skipped"]) == (24, 0)
    assert trained.err.count("test split, 9 of 33") == 1
    for given in (corpus, corpus / "test"):
        scored = cli("score", model, given, "--json").json
        assert scored["total"] == 9 and "trained_on" not in scored
    whole = cli("score", model, corpus, "--all-splits", "--json").json
    assert (whole["total"], whole["trained_on"]["total"]) == (9, 24)


def test_a_model_of_all_splits_owns_up_when_it_is_scored(cli, corpus, model):
    assert cli("train", corpus, "-o", model, "--all-splits", *TRAIN).json["utterances"] == 33
    scored = cli("score", model, corpus / "test", "--json")
    assert scored.json["trained_on"]["total"] == scored.json["total"] == 9
    assert "trained on every recording" in scored.err
    (row,) = [line for line in cli("score", model, corpus).out.splitlines() if "9/9" in line]
    assert "trained on" in row


def test_a_test_split_that_is_given_alone_is_trained_on(cli, corpus, model):
    assert cli("train", corpus / "test", "-o", model, *TRAIN).json["utterances"] == 9


def test_python_leaves_it_out_too_unless_the_audio_is_no_corpus(corpus):
    def tokens(*arguments, **options):
        return sum(wordrec.train(*arguments, system="dtw", **options)._trained.tokens)

    loaded = wordrec.load_corpus(corpus)
    for given in (corpus, loaded):
        with pytest.warns(WordrecWarning, match="test split"):
            assert tokens(given) == 24
    assert tokens(corpus, all_splits=True) == 33
    assert tokens(list(loaded)) == 33
    assert tokens(loaded, [utterance.word for utterance in loaded]) == 33


def test_a_training_recording_is_known_under_another_name_and_format(cli, corpus, model, tmp_path):
    cli("train", corpus, "-o", model, *TRAIN)
    tests = shutil.copytree(corpus / "test", tmp_path / "later")
    samples, _ = soundfile.read(corpus / "train" / "red" / "0.wav", dtype="int16")
    soundfile.write(tests / "red" / "20.flac", samples, RATE_HZ)
    scored = cli("score", model, tests, "--json")
    assert (scored.json["total"], scored.json["trained_on"]["total"]) == (9, 1)
    assert "trained on 1 of 10 recordings" in scored.err
    table = cli("score", model, tests).out
    assert "9/9" in table and "trained on" in table and "1/1" in table


def test_adapt_and_add_leave_the_test_split_out_and_remember_the_rest(cli, corpus, model, tmp_path):
    cli("train", corpus, "-o", model, *TRAIN)
    for command, words in ("adapt", WORDS), ("add", {"pink": 3, "grey": 4, "teal": 5}):
        more = tmp_path / command
        write_takes(more / "train", range(20, 22), words)
        write_takes(more / "test", [22], words)
        assert cli(command, model, more, "-o", model, "--json").json["utterances"] == 6
        scored = cli("score", model, more, "--all-splits", "--json").json
        assert (scored["total"], scored["trained_on"]["total"]) == (3, 6)
    cli("remove", model, "pink", "-o", model)
    assert cli("score", model, corpus / "train", "--json").json["trained_on"]["total"] == 24


def test_false_alarms_are_not_counted_in_the_negatives_of_training(cli, corpus, model, tmp_path):
    minutes = {}
    for name, tones in ("old", range(10, 30)), ("new", range(30, 40)):
        samples = np.concatenate([np.pad(spoken(tone), RATE_HZ // 4) for tone in tones])
        soundfile.write(tmp_path / f"{name}.wav", samples, RATE_HZ)
        minutes[name] = len(samples) / RATE_HZ / 60
    old = ("--not-words", tmp_path / "old.wav")
    new = ("--not-words", tmp_path / "new.wav")
    cli("train", corpus, "-o", model, *old, *TRAIN)
    scored = cli("score", model, corpus, *old, *new, "--json")
    assert 60 * scored.json["detection"]["running_speech"]["hours"] == pytest.approx(minutes["new"])
    assert "trained on every --not-words" in cli("score", model, corpus, *old).err


def test_a_training_word_in_a_long_recording_is_no_false_alarm(cli, model, tmp_path):
    rows = ["path,word,start,end,split"]
    parts = []
    now_s = 0.0
    for take in range(9):
        for word, tone in WORDS.items():
            parts.append(np.pad(spoken(tone, 0, take), RATE_HZ // 2))
            end_s = now_s + len(parts[-1]) / RATE_HZ
            rows.append(f"all.wav,{word},{now_s},{end_s},{'test' if take > 6 else 'train'}")
            now_s = end_s
    samples = np.concatenate(parts)
    noise = np.random.default_rng(0).normal(0, 1e-4, len(samples))
    soundfile.write(tmp_path / "all.wav", samples + noise, RATE_HZ)
    (tmp_path / "words.csv").write_text("\n".join(rows))
    cli("train", tmp_path / "words.csv", "-o", model, *TRAIN)
    heard = cli("score", model, tmp_path / "words.csv", "--json").json["detection"]
    assert (heard["commands"], heard["miss_rate"]) == (6, 0)
    assert heard["running_speech"]["false_alarms"] == 0


def test_evaluate_uses_the_split_when_speakers_are_unknown(cli, corpus):
    found = cli("evaluate", corpus, *TRAIN).json
    assert (found["protocol"], found["total"]) == ("official", 9)


def test_no_fold_trains_on_a_copy_of_a_test_recording(cli, corpus):
    """With a wrong label on both, only the copy could make the test recording come out right."""
    for side in ("train", "test"):
        soundfile.write(corpus / side / "red" / "99.wav", spoken(WORDS["blue"], 0, 99), RATE_HZ)
    found = cli("evaluate", corpus, "--system", "dtw", "--jobs", 1, "--json")
    assert (found.json["correct"], found.json["total"]) == (9, 10)
    assert "99.wav" in found.err


def test_exported_features_owe_nothing_to_the_test_split(cli, corpus, tmp_path):
    def first_features(given):
        options = "--system", "mfcc", "--set", "steps.principal_components=4", "--force"
        cli("features", given, "-o", tmp_path / "f.npz", *options)
        with np.load(tmp_path / "f.npz") as exported:
            (key,) = [e["key"] for e in exported["index"] if e["path"].endswith("train/red/0.wav")]
            return exported[key]

    np.testing.assert_allclose(first_features(corpus), first_features(corpus / "train"), atol=1e-4)


def test_a_few_transcribed_takes_of_a_models_phrases_are_scored_as_words(cli, model, tmp_path):
    phrases = {"lights on": 0, "lights off": 1}
    cli("train", write_takes(tmp_path / "takes", range(5), phrases), "-o", model, *TRAIN)
    tests = write_takes(tmp_path / "kaldi", [7], phrases)
    (tests / "wav.scp").write_text("a lights on/7.wav\nb lights off/7.wav\n")
    (tests / "text").write_text("a lights on\nb lights off\n")
    scored = cli("score", model, tests, "--json").json
    assert (scored["correct"], "wer" in scored) == (2, False)
