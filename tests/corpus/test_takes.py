"""Adding takes to a corpus folder, whatever it holds and whatever goes wrong."""

import errno
import os
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from threading import Barrier

import numpy as np
import pytest
import soundfile

import wordrec
from tests.interruptions import before_each_operation
from tests.tones import write_corpus
from tests.vowels import RATE_HZ, hiss, said
from wordrec.corpus.committing import NewTake
from wordrec.corpus.takes import (
    Change,
    add_takes,
    check_can_list,
    corpus_so_far,
    manifest_only_if_needed,
)

pytestmark = pytest.mark.filterwarnings("ignore::wordrec.WordrecWarning")


def take(word, speaker=None, seed=0):
    return NewTake(word, speaker, RATE_HZ, lambda: hiss(0.05, 0.1, seed=seed))


def make(change, folder):
    with manifest_only_if_needed(folder):
        return add_takes(folder, lambda _: change)


def add(folder, *takes, replacing=()):
    return make(Change(takes, replacing), folder)


def state(folder):
    """What training would be given."""
    if not folder.exists():
        return []
    corpus = wordrec.load_corpus(folder)
    return sorted((u.word, u.speaker or "", soundfile.read(u.path)[0].tobytes()) for u in corpus)


def files_in(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_takes_join_a_corpus_of_any_layout(tmp_path):
    before = list(wordrec.load_corpus(write_corpus(tmp_path, takes=2)))
    with pytest.warns(wordrec.WordrecWarning, match="by hand needs a row"):
        add(tmp_path, take("1", "ann"))
    add(tmp_path, take("on/off", "eve"), take("1", "eve"))
    after = list(wordrec.load_corpus(tmp_path))
    assert set(before) < set(after)
    added = {(u.word, u.speaker, u.take) for u in after if u not in before}
    assert added == {("1", "ann", 2), ("on/off", "eve", 1), ("1", "eve", 1)}


def test_a_take_that_was_deleted_leaves_the_manifest(tmp_path):
    first, second = add(tmp_path, take("a", "ann"), take("b", "ann"))
    first.unlink()
    with pytest.warns(wordrec.WordrecWarning, match="deleted"):
        (third,) = add(tmp_path, take("a", "bob"))
    found = [(u.path, u.speaker) for u in wordrec.load_corpus(tmp_path)]
    assert found == [(second, "ann"), (third, "bob")]


@pytest.mark.parametrize(
    ("encoding", "before", "added"),
    [
        ("utf-8", "path,word,speaker,fold,mood\nx.wav,a,ann,3,glad\n", "é/take01.wav,é,ann,3,\n"),
        ("utf-8-sig", "Mai\r\nSpeaker; Label ;File\r\nann;a;x.wav", "\r\nann;é;é/take01.wav\r\n"),
        ("utf-16", "word\tpath\tspeaker\ra\tx.wav\tann\r", "é\té/take01.wav\tann\r"),
        ("utf-16-be", "\ufeffpath,words,speaker\nx.wav,a b,ann\n", "é/take01.wav,é,ann\n"),
        ("utf-8", "path;word;speaker\nç.wav;ç;ann\n;;\n", "é/take01.wav;é;ann\n"),
        ("utf-8", "file,label,word,speaker,take\nx.wav,b,a,ann,4\n", "é/take01.wav,,é,ann,1\n"),
        ("utf-8", "path;word;start;end;speaker\nx.wav;a;0,1;0,9;ann\n", "é/take01.wav;é;;;ann\n"),
        ("utf-8", "# to be filled\npath,word,speaker\n", "é/take01.wav,é,ann\n"),
    ],
)
def test_a_row_is_added_in_the_owners_form(tmp_path, encoding, before, added):
    for name in ("x.wav", "ç.wav"):
        soundfile.write(tmp_path / name, said(["ah"]), RATE_HZ)
    manifest = tmp_path / "Manifest.CSV"
    manifest.write_bytes(before.encode(encoding))
    add(tmp_path, take("é", "ann"))
    assert manifest.read_bytes() == (before + added).encode(encoding)
    assert wordrec.load_corpus(tmp_path)[-1].word == "é"


def test_replacing_and_a_new_column_change_no_other_line(tmp_path):
    add(tmp_path, take("a", "ann"), take("b", "ann"))
    manifest = tmp_path / "manifest.csv"
    manifest.write_bytes(
        b'Caf\xc3\xa9\r\nfile;label;note\r\na/take01.wav;a;"two\r\nlines"\r\n'
        b"# May\r\nb/take01.wav; b;\r\n\x1a"
    )
    add(tmp_path, take("007", "=bob"), replacing=[0])
    assert manifest.read_bytes() == (
        b"Caf\xc3\xa9\r\nfile;label;note;speaker\r\n# May\r\nb/take01.wav; b;\r\n"
        b'007/take01.wav;"007";;\'=bob\r\n\x1a'
    )
    assert [u.speaker for u in wordrec.load_corpus(tmp_path)] == [None, "=bob"]


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16-be"])
def test_a_manifest_in_an_unmarked_encoding_is_refused_and_left_alone(tmp_path, encoding):
    (tmp_path / "manifest.csv").write_bytes("path,word\nç.wav,ç\n".encode(encoding))
    before = files_in(tmp_path)
    with pytest.raises(wordrec.DataError, match="Save the file as UTF-8"):
        check_can_list(tmp_path, ["a"], None)
    with pytest.raises(wordrec.DataError, match="Save the file as UTF-8"):
        add(tmp_path, take("a"))
    assert files_in(tmp_path) == before


def test_a_manifest_that_is_edited_meanwhile_is_not_replaced(tmp_path):
    add(tmp_path, take("a", "ann"))
    manifest = tmp_path / "manifest.csv"

    def edit_and_read():
        manifest.write_text("path,word\na/take01.wav,mended\n")
        return said(["ah"])

    with pytest.raises(wordrec.DataError, match="changed meanwhile"):
        add(tmp_path, NewTake("b", "ann", RATE_HZ, edit_and_read))
    assert wordrec.load_corpus(tmp_path).words == ["mended"] and not (tmp_path / "b").exists()


@pytest.mark.parametrize(
    "files",
    [
        {"a.wav": None, "a.txt": "0.5\t1.1\tah\n3.0\t3.5\tee\n"},
        {"a.wav": None, "a.txt": "ah", "b.wav": None, "b.txt": "ee"},
        {"wav.scp": "u1 /elsewhere/a.wav\n", "text": "u1 ah\n"},
        {"wav.scp": "u1 /elsewhere/a.wav\n"},
        {f"{w}/a.wav": None for w in ("ah", "ee")}
        | {f"{w}/a.lab": f"0 9000000 {w}" for w in ("ah", "ee")},
        {
            "audio/x1.wav": None,
            "audio/q.wav": None,
            "lists/all.csv": "path,word\nx1.wav,a\nq.wav,b",
        },
        {
            "ah/a_nohash_0.wav": None,
            "ee/b_nohash_0.wav": None,
            "testing_list.txt": "ah/a_nohash_0.wav",
        },
    ],
)
def test_labels_in_other_files_are_never_hidden(tmp_path, files):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        if text is None:
            soundfile.write(tmp_path / name, said(["ah", "ee", "ee"]), RATE_HZ)
        else:
            (tmp_path / name).write_text(text)
    before = files_in(tmp_path)
    for attempt in (corpus_so_far, lambda folder: add(folder, take("ah"))):
        with pytest.raises(wordrec.DataError, match="another folder"):
            attempt(tmp_path)
    assert files_in(tmp_path) == before


def lay_out(kind, folder):
    """A corpus, and a change to it."""
    if kind == "listed":
        add(folder, take("a", "ann", 1), take("a", "ann", 2), take("a", "bob", 3))
        return Change([take("a", "ann", 4), take("b", "ann", 5)], [0, 1])
    if kind != "new":
        add(folder, take("a", seed=1), take("b", seed=2))
        assert not (folder / "manifest.csv").exists()
    speaker = None if kind == "folders" else "ann"
    return Change([take("a", speaker, 4), take("c", speaker, 5)])


KINDS = ["new", "folders", "folders that gain a speaker", "listed"]


@pytest.mark.parametrize("kind", KINDS)
def test_the_corpus_is_whole_between_any_two_file_operations(tmp_path, kind):
    folder = tmp_path / "corpus"
    change = lay_out(kind, folder)
    old = state(folder)
    seen = []
    with before_each_operation(lambda: seen.append(state(folder))):
        make(change, folder)
    new = state(folder)
    assert len(new) == len(old) + 2 - len(change.replaced_rows)
    assert len(seen) > 8 and seen == [old] * seen.count(old) + [new] * seen.count(new)
    assert (folder / "manifest.csv").exists() == (kind != "folders")


@pytest.mark.parametrize(
    "error", [OSError(errno.ENOSPC, "No space"), KeyboardInterrupt()], ids=repr
)
@pytest.mark.parametrize("kind", KINDS)
def test_a_failure_of_any_file_operation_leaves_the_old_takes_or_the_new(tmp_path, kind, error):
    original = tmp_path / "original"
    folder = tmp_path / "corpus"
    change = lay_out(kind, original)
    old = state(original)
    outcomes = []
    for failing in count():
        shutil.rmtree(folder, ignore_errors=True)
        if original.exists():
            shutil.copytree(original, folder)
        before = files_in(folder)
        calls = count()

        def fail_once(failing=failing, calls=calls):
            if next(calls) == failing:
                raise error

        with before_each_operation(fail_once):
            try:
                make(change, folder)
            except wordrec.DataError:
                assert files_in(folder) == before
            except KeyboardInterrupt:
                pass
        outcomes.append(state(folder))
        if next(calls) <= failing:
            break
    assert outcomes.count(old) > 5 and outcomes[-1] != old
    assert all(outcome in (old, outcomes[-1]) for outcome in outcomes)


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs signals")
@pytest.mark.parametrize(
    ("event", "name", "takes"), [("open", "take07", 5), ("os.remove", "take02", 3)]
)
def test_a_killed_split_leaves_the_old_takes_or_the_new(tmp_path, cli, event, name, takes):
    arguments = [
        "split",
        tmp_path / "ah.wav",
        "-o",
        tmp_path / "corpus",
        "--speaker",
        "ann",
        "--force",
    ]
    soundfile.write(tmp_path / "ah.wav", said(["ah"] * 5), RATE_HZ)
    cli(*arguments)
    soundfile.write(tmp_path / "ah.wav", said(["ah"] * 3, seed=9), RATE_HZ)
    program = (
        "import os, sys, wordrec.cli\n"
        f"kills = lambda event, details: event == {event!r} and {name!r} in str(details[0])\n"
        "sys.addaudithook(lambda *call: kills(*call) and os.kill(os.getpid(), 9))\n"
        "wordrec.cli.main()"
    )
    assert subprocess.run([sys.executable, "-c", program, *arguments]).returncode == -signal.SIGKILL
    assert len(state(tmp_path / "corpus")) == takes
    assert cli(*arguments).status == 0 and len(state(tmp_path / "corpus")) == 3


@pytest.mark.skipif(os.name != "posix", reason="elsewhere, the later run is refused")
def test_runs_at_once_all_add_their_takes(tmp_path):
    start = Barrier(4)

    def run(number):
        start.wait()
        for seed in range(10 * number, 10 * number + 3):
            add(tmp_path / "corpus", take("a", str(number), seed))

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(run, range(4)))
    expected = [
        ("a", str(number), hiss(0.05, 0.1, seed=seed).astype("f4").astype(np.float64).tobytes())
        for number in range(4)
        for seed in range(10 * number, 10 * number + 3)
    ]
    assert state(tmp_path / "corpus") == sorted(expected)
