"""What `listen --save` keeps, and `review`."""

import io
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

import wordrec
from tests.programs import needed, sound_server
from tests.vowels import RATE_HZ, said, trained
from wordrec.audio.loudspeaker import Loudspeaker
from wordrec.corpus import clips
from wordrec.corpus.negatives import list_negatives


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def save(folder, words, seed=0, **options):
    listener = wordrec.Listener(trained(), RATE_HZ, save=folder, **options)
    return listener.feed(said(words, seed=seed)) + listener.finish()


@pytest.fixture
def heard(tmp_path):
    """Three clips that were accepted, and then one near miss."""
    save(tmp_path / "heard", ["oo", "ah", "oo"])
    save(tmp_path / "heard", ["ah"], seed=9, threshold=1)
    (near,) = (tmp_path / "heard" / "_near-misses" / "ah").iterdir()
    near.rename(near.with_name("99.wav"))
    return tmp_path / "heard"


@pytest.fixture
def review(cli, heard, tmp_path, monkeypatch):
    played = []
    monkeypatch.setattr(Loudspeaker, "play", lambda _, samples, rate_hz: played.append(samples))

    def run(keys):
        monkeypatch.setattr(sys, "stdin", io.StringIO(keys))
        return cli("review", heard, "-o", tmp_path / "c", "--json")

    run.played = played
    return run


def test_near_misses_lie_apart_and_are_neither_takes_nor_negatives(heard):
    assert len(list(heard.rglob("*.wav"))) == 4
    assert len(list_negatives(heard)) == len(wordrec.load_corpus(heard, layout="folders")) == 3


def test_saving_stops_at_its_size_and_goes_on_once_there_is_room(tmp_path, monkeypatch):
    monkeypatch.setattr(clips, "MOST_MEGABYTES", 0.12)
    with pytest.warns(wordrec.WordrecWarning, match="_near-misses: is full, at 0.12 MB"):
        save(tmp_path, 5 * ["ah"], threshold=1)
    listener = wordrec.Listener(trained(), RATE_HZ, save=tmp_path)
    with pytest.warns(wordrec.WordrecWarning, match="is full"):
        assert len(listener.feed(said(5 * ["ee"]))) == 5
    for folder in (tmp_path / "ee", tmp_path / "_near-misses" / "ah"):
        assert 60_000 < sum(map(len, contents(folder).values())) <= 120_000
    for path in contents(tmp_path / "ee"):
        path.unlink()
    listener.feed(said(["oo"]))
    assert len(contents(tmp_path / "oo")) == 1


def test_each_answer_is_kept_and_nothing_is_deleted(review, heard, tmp_path):
    before = contents(heard)
    outcome = review("yes\nw e\nrno\nY")
    assert outcome.json == {"corpus": str(tmp_path / "c"), "takes": 3, "negatives": 1, "left": 0}
    assert "nearly heard as 'ah'" in outcome.err and contents(heard) == before

    first, second, third, again, fourth = review.played
    kept = {
        path.relative_to(tmp_path / "c").as_posix(): soundfile.read(path, dtype="float32")[0]
        for path in (tmp_path / "c").rglob("*.wav")
    }
    (negative,) = (name for name in kept if name.startswith("_not-words/"))
    expected = {"oo/take01.wav": first, "ee/correction01.wav": second, negative: third}
    np.testing.assert_equal(kept, expected | {"ah/correction01.wav": fourth})
    assert np.array_equal(third, again)
    corpus = wordrec.load_corpus(tmp_path / "c")
    assert ([u.word for u in corpus], corpus.notes) == (["oo", "ee", "ah"], ())


def test_a_review_takes_up_where_it_stopped(review, tmp_path):
    assert review("ykq").json["left"] == 3
    outcome = review("n")
    assert ("1 of 3" in outcome.err, outcome.json["left"]) == (True, 2)
    assert review("yy").json["left"] == 0
    assert review("yyyy").json["takes"] == 0
    assert len(list((tmp_path / "c").rglob("*.wav"))) == 4


def test_a_mistyped_word_is_not_added_unasked(review, tmp_path):
    assert review("w eee\nx?w new word\nyq").json["takes"] == 1
    assert wordrec.load_corpus(tmp_path / "c").words == ["new word"]


def test_a_damaged_clip_is_passed_over(review, heard):
    (heard / "oo" / "00.wav").write_text("not audio")
    outcome = review("yyyy")
    assert (outcome.json["takes"], "00.wav: cannot be read" in outcome.err) == (4, True)


def test_the_corpus_must_lie_apart_from_clips_that_exist(cli, heard, tmp_path):
    assert cli("review", heard, "-o", heard / "c").status == 2
    assert cli("review", heard, "-o", tmp_path).status == 2
    assert "no such folder" in cli("review", tmp_path / "none", "-o", tmp_path / "c").err
    assert f"Try {heard}" in cli("review", heard / "oo", "-o", tmp_path / "c").err


def test_clips_and_a_corpus_are_not_taken_for_each_other(review, cli, heard, tmp_path):
    assert "a listener's guesses" in cli("inspect", heard, "--layout", "folders").err
    review("n")
    assert "is a corpus" in cli("review", tmp_path / "c", "-o", heard).err


def test_a_string_does_not_become_a_word(review, heard, tmp_path):
    (heard / "oo").rename(heard / "oo ah")
    assert "Passing over 2 clips of strings" in review("yyyy").err
    assert wordrec.load_corpus(tmp_path / "c").words == ["ah"]


def test_split_does_not_replace_a_speakers_corrections(review, cli, heard, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.StringIO("kkky"))
    cli("review", heard, "-o", tmp_path / "c", "--speaker", "me")
    soundfile.write(tmp_path / "ah.wav", said(3 * ["ah"], seed=5), RATE_HZ)
    split = cli("split", tmp_path / "ah.wav", "-o", tmp_path / "c", "--speaker", "me", "--force")
    assert (split.status, len(wordrec.load_corpus(tmp_path / "c"))) == (0, 4)


@pytest.mark.slow
def test_at_a_terminal_a_clip_is_played_and_one_key_answers(heard, tmp_path, monkeypatch):
    import pty
    import termios

    keyboard, terminal = pty.openpty()
    modes = termios.tcgetattr(terminal)
    command = [sys.executable, "-m", "wordrec", "review", heard, "-o", tmp_path / "c"]
    listening = [needed("parec"), "-d", "room.monitor", "--channels=1", "--rate=16000", "--raw"]
    with sound_server(monkeypatch):
        Path(os.environ["ALSA_CONFIG_PATH"]).write_text("pcm.!default { type pulse }")
        with (
            subprocess.Popen([*listening, "--latency-msec=50"], stdout=subprocess.PIPE) as room,
            subprocess.Popen(command, stdin=terminal, stderr=subprocess.PIPE, text=True) as run,
        ):
            try:
                blocks = (np.frombuffer(room.stdout.read(3200), "<i2") for _ in range(300))
                assert any(block.max() > 8000 for block in blocks)
                os.write(keyboard, b"n")
                assert any("kept as" in line for line in run.stderr)
                run.terminate()
                assert run.wait() == 0
            finally:
                room.kill()
                run.kill()
    assert termios.tcgetattr(terminal) == modes
    assert len(list((tmp_path / "c" / "_not-words").glob("*.wav"))) == 1
