"""The split command."""

import json
import shutil
from collections import Counter

import numpy as np
import pytest
import soundfile

import wordrec
from tests.vowels import RATE_HZ, hiss, placed, said, vowel

WORDS = ["oo", "ah", "ee"]
ANN = ["--speaker", "ann"]


@pytest.fixture
def memos(tmp_path):
    folder = tmp_path / "memos"
    folder.mkdir()
    soundfile.write(folder / "ah.wav", said(["ah"] * 4), RATE_HZ)
    soundfile.write(folder / "on%2Foff.flac", said(["ee"] * 5), RATE_HZ)
    soundfile.write(folder / "نعم.ogg", said(["oo"] * 4), RATE_HZ)
    return folder


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def speakers_in(folder):
    return Counter(utterance.speaker for utterance in wordrec.load_corpus(folder))


def test_split_makes_a_corpus_to_train_on(cli, memos, tmp_path):
    status, out, err = cli("split", memos, memos / "ah.wav", "-o", tmp_path / "new" / "corpus")
    assert (status, "warning" in err) == (0, False)
    assert "5 tokens of 'on/off'" in out
    assert "Wrote 13 tokens of 3 words" in out
    assert "Speakers are unknown" in cli("inspect", tmp_path / "new" / "corpus").err
    assert (
        "need no splitting" in cli("split", tmp_path / "new" / "corpus", "-o", tmp_path / "b").err
    )
    assert "wordrec split" in cli("train", memos, "-o", tmp_path / "model").err
    recognizer = wordrec.train(tmp_path / "new" / "corpus", system="dtw", jobs=1)
    results = recognizer.recognize_all([said([word], seed=9) for word in WORDS], RATE_HZ)
    assert [result.word for result in results] == ["نعم", "ah", "on/off"]


def test_split_names_speakers(cli, memos, tmp_path):
    (tmp_path / "7").mkdir()
    soundfile.write(tmp_path / "7" / "ah.wav", said(["ah"] * 2, seed=9), RATE_HZ)
    inputs = (memos / "ah.wav", tmp_path / "7")
    (tmp_path / "a").mkdir()
    _, out, _ = cli("split", *inputs, "-o", tmp_path / "a", "--speaker-folders", "--json")
    assert [file["tokens"] for file in json.loads(out)["files"]] == [4, 2]
    corpus = wordrec.load_corpus(tmp_path / "a")
    assert [u.speaker for u in corpus] == ["memos"] * 4 + ["7"] * 2
    assert len({u.path for u in corpus if u.path.is_file()}) == 6
    cli("split", *inputs, "-o", tmp_path / "b", "--speaker", "Ann")
    assert wordrec.load_corpus(tmp_path / "b").speakers == ["Ann"]


def test_split_warns_of_what_is_odd(cli, memos, tmp_path):
    sounds = {1: vowel(), 2: vowel(), 3: vowel("ah", 1.0), 5: vowel(), 6: hiss(0.3, 0.1)}
    soundfile.write(memos / "ah.wav", placed(hiss(7, 0.002), sounds), RATE_HZ)
    soundfile.write(memos / "none.wav", hiss(3, 0.002), RATE_HZ)
    status, _, err = cli("split", memos, "-o", tmp_path / "corpus")
    assert (status, err.count("warning")) == (0, 3)
    assert "listen to those at 3.0 s (1.0" in err
    assert "left out 1 sound: at 6.0 s" in err
    assert "none.wav: no word was found" in err
    assert cli("split", memos / "none.wav", "-o", tmp_path / "empty").status == 1
    assert not (tmp_path / "empty").exists()


def test_split_lists_every_bad_file_and_writes_nothing(cli, memos, tmp_path):
    (memos / "broken.wav").write_bytes(b"")
    status, _, err = cli("split", memos, tmp_path / "missing.wav", "-o", tmp_path / "corpus")
    assert status == 1
    assert "broken.wav" in err
    assert "missing.wav: no such file" in err
    assert list(tmp_path.iterdir()) == [memos]


def test_a_memo_at_odds_with_expect_adds_nothing(cli, memos, tmp_path):
    status, _, err = cli("split", memos, "-o", tmp_path / "corpus", "--expect", 4)
    assert status == 1 and "found 5 tokens (at 0.6 s, 1.8 s" in err
    assert list(tmp_path.iterdir()) == [memos]


def test_split_ignores_a_file_browsers_files_and_adds_to_a_folder(cli, memos, tmp_path):
    corpus = tmp_path / "corpus"
    corpus.mkdir()
    (corpus / ".DS_Store").write_text("view")
    assert cli("split", memos / "ah.wav", "-o", corpus).status == 0
    status, _, err = cli("split", memos / "نعم.ogg", "-o", corpus)
    assert (status, "warning" in err) == (0, False)
    shutil.copy(memos / "نعم.ogg", corpus / "نعم" / "by hand.ogg")
    assert len(wordrec.load_corpus(corpus)) == 9


def test_a_word_that_is_split_again_replaces_only_its_own_takes(cli, memos, tmp_path):
    corpus = tmp_path / "corpus"
    cli("split", memos, "-o", corpus, *ANN)
    soundfile.write(memos / "ah.wav", said(["ah"] * 2, seed=9), RATE_HZ)
    soundfile.write(memos / "on%2Foff.flac", hiss(2, 0.001), RATE_HZ)
    given = memos / "ah.wav", memos / "on%2Foff.flac"
    status, _, err = cli("split", *given, "-o", corpus, "--force", *ANN)
    assert status == 0 and "replaced 4 earlier takes" in err
    found = wordrec.load_corpus(corpus)
    assert Counter(u.word for u in found) == {"ah": 2, "on/off": 5, "نعم": 4}
    assert {u.path for u in found} == set(corpus.rglob("*.wav"))


def test_a_named_speaker_never_replaces_takes_that_may_be_anothers(cli, memos, tmp_path):
    corpus = tmp_path / "corpus"
    cli("split", memos, "-o", corpus)
    soundfile.write(memos / "ah.wav", said(["ah"] * 4, seed=9), RATE_HZ)
    for _ in range(2):
        assert cli("split", memos / "ah.wav", "-o", corpus, "--force", *ANN).status == 0
        assert Counter(u.speaker for u in wordrec.load_corpus(corpus)) == {None: 13, "ann": 4}


@pytest.mark.slow
@pytest.mark.parametrize("word", ["test", "demo"])
@pytest.mark.parametrize("is_added", [False, True])
def test_a_split_word_is_read_back_whatever_it_is_called(cli, memos, tmp_path, word, is_added):
    corpus = tmp_path / "corpus"
    memo = tmp_path / f"{word}.wav"
    soundfile.write(memo, said(["ah"] * 2, seed=9), RATE_HZ)
    if is_added:
        cli("split", memos, "-o", corpus)
    assert cli("split", memo, *([] if is_added else [memos]), "-o", corpus).status == 0
    words = Counter(u.word for u in wordrec.load_corpus(corpus))
    assert words == {"ah": 4, "on/off": 5, "نعم": 4, word: 2}


def test_a_take_that_holds_another_word_too_stays(cli, memos, tmp_path):
    corpus = tmp_path / "corpus"
    cli("split", memos / "ah.wav", "-o", corpus)
    rows = "path,word,start,end,speaker\nah/take01.wav,ah,0,0.1,ann\nah/take01.wav,oo,0.1,0.2,ann\n"
    (corpus / "manifest.csv").write_text(rows)
    assert cli("split", memos / "ah.wav", "-o", corpus, "--force", *ANN).status == 0
    paths = [u.path.name for u in wordrec.load_corpus(corpus) if u.word == "oo"]
    assert paths == ["take01.wav"] and (corpus / "ah" / "take01.wav").exists()


def test_another_speakers_takes_and_columns_stay(cli, memos, tmp_path):
    corpus = tmp_path / "corpus"
    manifest = corpus / "manifest.csv"
    cli("split", memos, "-o", corpus, "--speaker", "ann")
    manifest.write_text(manifest.read_text("utf-8").replace("\n", ",mood\n"), "utf-8")
    before = {u: u.path.read_bytes() for u in wordrec.load_corpus(corpus)}
    for count in (6, 3):
        soundfile.write(memos / "ah.wav", said(["ah"] * count, seed=count), RATE_HZ)
        assert (
            cli("split", memos / "ah.wav", "-o", corpus, "--force", "--speaker", "bob").status == 0
        )
        found = wordrec.load_corpus(corpus)
        assert {u: u.path.read_bytes() for u in found if u.speaker == "ann"} == before
        assert [u.take for u in found if u.speaker == "bob"] == [*range(1, count + 1)]
        assert {u.path for u in found} == set(corpus.rglob("*.wav"))
        assert manifest.read_text("utf-8").count("mood") == 14


def test_the_memos_own_folder_is_no_corpus_but_may_hold_one(cli, memos):
    before = contents(memos)
    status, _, err = cli("split", memos / "ah.wav", "-o", memos, "--force", *ANN)
    assert status == 1 and "another folder" in err and contents(memos) == before
    for _ in range(2):
        assert cli("split", memos, "-o", memos / "corpus", *ANN).status == 0
        assert len(wordrec.load_corpus(memos / "corpus")) == 13


@pytest.fixture
def anns(default_case, cli):
    """The case's folder, with Ann's five takes in `corpus`."""
    case = default_case("memos")
    assert cli("split", case / "ann", "-o", case / "corpus", *ANN).status == 0
    return case


@pytest.mark.parametrize(
    ("memo", "flags", "status", "speakers"),
    [
        ("later", ANN, 0, {"ann": 7}),
        ("bob", [], 0, {"ann": 5, None: 5}),
        ("bob", ["--speaker-folders", "--force"], 0, {"ann": 5, "bob": 5}),
        ("bob", ["--force"], 2, {"ann": 5}),
        ("cut", [*ANN, "--expect", 5], 1, {"ann": 5}),
        ("cut", [*ANN, "--expect", 5, "--force"], 1, {"ann": 5}),
        ("cut", [*ANN, "--force"], 1, {"ann": 5}),
        ("ann", ANN, 0, {"ann": 5}),
        ("ann", [], 0, {"ann": 5}),
        ("ann", ["--speaker", "anne", "--force", "--min-pause-ms", 150], 0, {"ann": 5}),
    ],
)
def test_anns_takes_stay_as_they_are(cli, anns, memo, flags, status, speakers):
    corpus = anns / "corpus"
    before = {u: u.path.read_bytes() for u in wordrec.load_corpus(corpus)}
    result = cli("split", anns / memo, "-o", corpus, *flags)
    assert (result.status, speakers_in(corpus)) == (status, speakers)
    assert {u: u.path.read_bytes() for u in wordrec.load_corpus(corpus)[:5]} == before
    assert ("in the corpus already" in result.err) == (memo == "ann")


@pytest.mark.parametrize(
    ("memo", "flags", "count"), [("later", [], 2), ("cut", ["--expect", 1], 1)]
)
def test_a_sound_memo_replaces_its_speakers_takes(cli, anns, memo, flags, count):
    assert cli("split", anns / memo, "-o", anns / "corpus", *ANN, "--force", *flags).status == 0
    assert speakers_in(anns / "corpus") == {"ann": count}
    assert len(list(anns.glob("corpus/*/*"))) == count


def test_a_truncated_memo_replaces_nothing_and_adds_only_whole_takes(cli, memos, tmp_path):
    corpus = tmp_path / "corpus"
    memo = memos / "ah.wav"
    cli("split", memo, "-o", corpus, *ANN)
    before = contents(corpus)
    soundfile.write(memo, said(["ah"] * 5, seed=9), RATE_HZ)
    memo.write_bytes(memo.read_bytes()[: 2 * round(4.45 * RATE_HZ)])  # within the fourth take
    status, _, err = cli("split", memo, "-o", corpus, *ANN, "--force")
    assert status == 1 and "replaces nothing" in err and contents(corpus) == before
    assert "the file ends within it" in cli("split", memo, "-o", corpus, *ANN).err
    assert speakers_in(corpus) == {"ann": 7}


def test_force_names_the_speaker_of_a_memo_that_was_split_without_one(cli, memos, tmp_path):
    corpus = tmp_path / "corpus"
    cli("split", memos, "-o", corpus)
    assert cli("split", memos / "ah.wav", "-o", corpus, "--force", *ANN).status == 0
    assert speakers_in(corpus) == {None: 9, "ann": 4}
    assert len(list(corpus.glob("ah/*"))) == 4


def test_two_copies_of_a_memo_are_added_once(cli, memos, tmp_path):
    shutil.copytree(memos, tmp_path / "backup")
    _, _, err = cli("split", memos, tmp_path / "backup", "-o", tmp_path / "corpus")
    assert err.count("the same recording") == 3
    assert len(wordrec.load_corpus(tmp_path / "corpus")) == 13


def test_a_title_a_note_and_headings_stay(cli, default_case, memos):
    corpus = default_case("manifest-with-notes")
    before = (corpus / "manifest.csv").read_bytes()
    assert cli("split", memos / "ah.wav", "-o", corpus, *ANN).status == 0
    rows = "".join(f"ah/take0{take}.wav;ah;ann\r\n" for take in range(1, 5))
    assert (corpus / "manifest.csv").read_bytes() == before + rows.encode()


def joined(shared, phrase, takes, within_s, between_s):
    """A memo of one real speaker, and when each take begins and ends."""
    sounds = {}
    times_s = []
    now_s = 1.0
    for take in range(1, takes + 1):
        start_s = now_s
        for word in phrase:
            path = shared / "corpora" / "arabic-commands" / word / f"00000001_NO_0{take}.flac"
            samples = soundfile.read(path)[0]
            power = np.convolve(samples**2, np.ones(320), "same")
            loud = np.flatnonzero(power > power.max() / 630)
            sounds[now_s] = samples[loud[0] : loud[-1]]
            end_s = now_s + len(sounds[now_s]) / RATE_HZ
            now_s = end_s + within_s
        times_s.append([start_s, end_s])
        now_s = end_s + between_s
    return placed(hiss(now_s + 1, 3e-4), sounds), times_s


@pytest.mark.parametrize(
    ("label", "phrase", "takes", "within_s", "between_s"),
    [
        ("open-left", ["open", "left"], 5, 0.4, 1),
        ("open left", ["open", "left"], 5, 0.8, 1),
        ("close left", ["close", "left"], 5, 1.3, 2),
        ("slow", ["close", "right"], 3, 0.8, 3),
        ("slow", ["close", "right"], 4, 0.7, 0.7),
        ("open-left", ["open", "left"], 1, 0.8, 1),
        ("slow", ["open", "left"], 1, 0.4, 1),
        ("long", ["move", "down", "left", "six"], 3, 0.8, 2),
        ("yes", ["yes"], 4, 0, 0.5),
        ("yes", ["yes"], 2, 0, 0.7),
        ("fluent phrase", ["direction"], 4, 0, 1),
    ],
)
def test_takes_are_whole_and_apart(
    cli, shared, tmp_path, label, phrase, takes, within_s, between_s
):
    samples, times_s = joined(shared, phrase, takes, within_s, between_s)
    soundfile.write(tmp_path / f"{label}.wav", samples, RATE_HZ)
    _, out, _ = cli("split", tmp_path / f"{label}.wav", "-o", tmp_path / "corpus", "--json")
    np.testing.assert_allclose(json.loads(out)["files"][0]["times_s"], times_s, atol=0.2)
    for utterance, (start_s, end_s) in zip(
        wordrec.load_corpus(tmp_path / "corpus"), times_s, strict=True
    ):
        assert 0 < soundfile.info(utterance.path).duration - (end_s - start_s) < 1


def test_coughs_and_half_a_phrase_are_left_out(cli, shared, tmp_path):
    samples, times_s = joined(shared, ["open", "left"], 5, 0.4, 2)
    coughs = {end_s + 0.6: hiss(0.25, 0.05) for _, end_s in times_s}
    samples = placed(samples, coughs)[: round((np.mean(times_s[-1])) * RATE_HZ)]
    soundfile.write(tmp_path / "slow.wav", samples, RATE_HZ)
    _, out, err = cli("split", tmp_path / "slow.wav", "-o", tmp_path / "corpus", "--json")
    np.testing.assert_allclose(json.loads(out)["files"][0]["times_s"], times_s[:4], atol=0.2)
    assert "left out 5 sounds" in err


def test_a_given_pause_overrides_the_learnt_one_and_expect_does_not(cli, shared, tmp_path):
    memo = tmp_path / "a.wav"
    soundfile.write(memo, joined(shared, ["open", "left"], 3, 0.5, 1)[0], RATE_HZ)
    assert "6 tokens" in cli("split", memo, "-o", tmp_path / "a", "--min-pause-ms", 300).out
    assert cli("split", memo, "-o", tmp_path / "b", "--expect", 6).status == 1
    soundfile.write(memo, joined(shared, ["yes"], 4, 0, 1)[0], RATE_HZ)
    assert cli("split", memo, "-o", tmp_path / "b", "--expect", 2).status == 1


def test_a_long_sound_is_a_take_only_if_it_recurs_or_its_label_is_long(cli, tmp_path):
    long = np.concatenate([np.pad(vowel(word), 1200) for word in 2 * [*WORDS, "ah"]])
    for name, starts_s, status in [("once", [1], 1), ("a long one", [1], 0), ("two", [1, 7], 0)]:
        memo = tmp_path / f"{name}.wav"
        soundfile.write(memo, placed(hiss(13, 0.002), dict.fromkeys(starts_s, long)), RATE_HZ)
        assert cli("split", memo, "-o", tmp_path / "corpus").status == status
    assert [u.word for u in wordrec.load_corpus(tmp_path / "corpus")] == [
        "a long one",
        "two",
        "two",
    ]


def test_joining_sounds_that_the_name_does_not_suggest_is_pointed_out(cli, shared, tmp_path):
    samples, _ = joined(shared, ["close", "right"], 3, 0.8, 3)
    for name, is_doubted in ("slow", True), ("close right", False):
        soundfile.write(tmp_path / f"{name}.wav", samples, RATE_HZ)
        told = cli("split", tmp_path / f"{name}.wav", "-o", tmp_path / name).err
        assert ("took 6 sounds for 3 takes" in told) == is_doubted


def test_memos_within_the_output_do_not_become_a_word(cli, memos, tmp_path):
    before = contents(tmp_path)
    refused = cli("split", memos, "-o", tmp_path, *ANN)
    assert (refused.status, contents(tmp_path)) == (1, before)
    assert "Keep memos outside" in refused.err


def test_forcing_the_same_memo_again_keeps_what_its_rows_say(cli, memos, tmp_path):
    corpus = tmp_path / "corpus"
    cli("split", memos / "ah.wav", "-o", corpus, *ANN)
    header, *rows = (corpus / "manifest.csv").read_text().splitlines()
    rows = [f"{row},{side}" for row, side in zip(rows, ["train", "test"] * 2, strict=True)]
    (corpus / "manifest.csv").write_text("\n".join([f"{header},split", *rows]))
    before = contents(corpus)
    assert cli("split", memos / "ah.wav", "-o", corpus, "--force", *ANN).status == 0
    assert contents(corpus) == before


def test_a_memo_that_is_partly_in_the_corpus_can_be_put_in_whole(cli, memos, tmp_path):
    corpus = tmp_path / "corpus"
    cli("split", memos / "ah.wav", "-o", corpus, *ANN)
    (corpus / "ah" / "take04.wav").unlink()
    assert "Only 3 of its 4 takes" in cli("split", memos / "ah.wav", "-o", corpus, *ANN).err
    cli("split", memos / "ah.wav", "-o", corpus, "--force", *ANN)
    assert speakers_in(corpus) == {"ann": 4}
