import csv
import shlex
import struct
import weakref
from itertools import repeat
from pathlib import Path

import kaldiio
import numpy as np
import pytest

from tests.interruptions import states_after_kills, visible_files
from wordrec.corpus import Utterance
from wordrec.corpus.feature_writing import export_features
from wordrec.errors import DataError, SettingError

FORMATS = ["npz", "htk", "kaldi"]
UTTERANCES = [
    Utterance(Path("yes/1.wav"), "yes", "ann"),
    Utterance(Path("no/1.wav"), "no", "ann"),
    Utterance(Path("again/no/1.wav"), "no", "ann"),
    Utterance(Path("no/1_2.wav"), "no", "ann"),
    Utterance(Path("NO/1.wav"), "NO", "ann"),
    Utterance(Path("a memo.wav"), "zoom in", "ann b", start_s=0.0, end_s=1.0),
    Utterance(Path("a memo.wav"), "zoom in", "ann b", start_s=1.5, end_s=2.0),
    Utterance(Path("a memo.wav"), "zoom in", "ann b", start_s=1.5, end_s=2.5),
    Utterance(Path("7.wav"), "7", "ann-b"),
    Utterance(Path("да.wav"), "да", "Иван"),
    Utterance(Path("нет.wav"), "нет", "Ольга"),
    Utterance(Path("q" * 240 + ".wav"), '../"x"\\', "ann1"),
    Utterance(Path("1.wav"), "a"),
    Utterance(Path("2.wav"), "z"),
    Utterance(Path("3.wav"), "m", "speaker"),
]
RANDOM = np.random.default_rng(0)
ITEMS = [(u, RANDOM.normal(size=(n + 1, 3)).astype("f4")) for n, u in enumerate(UTTERANCES)]


def export(output, file_format, items=ITEMS):
    return export_features(iter(items), output, file_format=file_format, hop_ms=repeat(12.5))


def index_of(folder):
    with (folder / "index.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def table(path):
    return [tuple(line.split(" ", 1)) for line in path.read_text("utf-8").splitlines()]


def snapshot(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def test_npz_holds_every_matrix_and_an_index_without_pickle(tmp_path):
    assert export(tmp_path / "out.npz", "npz") == len(ITEMS)
    with np.load(tmp_path / "out.npz", allow_pickle=False) as archive:
        index = archive["index"]
        assert sorted(archive.files) == sorted([*index["key"], "index"])
        for row, (utterance, matrix) in zip(index, ITEMS, strict=True):
            np.testing.assert_array_equal(archive[row["key"]], matrix, strict=True)
            assert (Path(row["path"]), row["word"]) == (utterance.path, utterance.word)
            assert row["speaker"] == (utterance.speaker or "")
    assert (index[6]["start"], index[6]["end"], index[0]["end"]) == ("1.5", "2.0", "")
    assert len({key.lower() for key in index["key"]}) == len(ITEMS)
    assert index[0]["key"] == "ann-yes-1"


def test_htk_files_follow_the_books_header(tmp_path):
    folder = tmp_path / "with space"
    assert export(folder, "htk") == len(ITEMS)
    paths = shlex.split((folder / "feats.scp").read_text())
    for path, (_, matrix) in zip(paths, ITEMS, strict=True):
        data = Path(path).read_bytes()
        # nSamples (4 bytes), sampPeriod in 100 ns (4), sampSize in bytes (2), parmKind (2).
        fields = [int.from_bytes(data[a:b], "big") for a, b in [(0, 4), (4, 8), (8, 10), (10, 12)]]
        assert fields == [len(matrix), 125_000, 12, 9]
        assert [list(frame) for frame in struct.iter_unpack(">3f", data[12:])] == matrix.tolist()

    first, *lines = (folder / "labels.mlf").read_text("ascii").splitlines()
    assert first == "#!MLF!#"
    assert lines[0::3] == [f'"*/{Path(path).stem}.lab"' for path in paths]
    assert set(lines[2::3]) == {"."}
    labels = lines[1::3]
    assert labels[0] == "0 125000 yes"
    assert labels[5] == '0 750000 "zoom in"'
    assert labels[8].endswith(' "7"')
    assert labels[9].endswith(r' "\320\264\320\260"')
    assert labels[11].endswith(r' "../\042x\042\134"')


def test_kaldiio_reads_the_archive_and_the_script(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert export(Path("with space"), "kaldi") == len(ITEMS)
    folder = tmp_path / "with space"
    monkeypatch.chdir(folder)
    by_script = kaldiio.load_scp("feats.scp")
    by_archive = dict(kaldiio.load_ark("feats.ark"))
    words = dict(table(folder / "text"))
    for row, (utterance, matrix) in zip(index_of(folder), ITEMS, strict=True):
        np.testing.assert_array_equal(by_script[row["key"]], matrix, strict=True)
        np.testing.assert_array_equal(by_archive[row["key"]], matrix, strict=True)
        assert words[row["key"]] == utterance.word


def test_kaldi_tables_sort_alike_by_key_and_by_speaker(tmp_path):
    export(tmp_path, "kaldi")
    keys = sorted((row["key"] for row in index_of(tmp_path)), key=str.encode)
    for name in ("feats.scp", "text", "utt2spk"):
        assert [key for key, _ in table(tmp_path / name)] == keys
    pairs = table(tmp_path / "utt2spk")
    assert pairs == sorted(pairs, key=lambda pair: pair[::-1])
    assert pairs == [(k, s) for s, listed in table(tmp_path / "spk2utt") for k in listed.split()]
    assert len({speaker for _, speaker in pairs}) == len({u.speaker or u.path for u in UTTERANCES})


@pytest.mark.parametrize("file_format", FORMATS)
def test_matrices_are_not_kept(tmp_path, file_format):
    references = []

    def items():
        for utterance, matrix in ITEMS:
            assert sum(reference() is not None for reference in references) <= 2
            copy = matrix.copy()
            references.append(weakref.ref(copy))
            yield utterance, copy

    assert export(tmp_path / "out", file_format, items()) == len(ITEMS)


@pytest.mark.parametrize("file_format", FORMATS)
@pytest.mark.parametrize(
    "bad", [np.zeros(3), np.zeros((0, 3)), np.zeros((3, 4)), np.full((2, 3), np.nan)]
)
def test_a_bad_matrix_is_named_and_leaves_the_earlier_export(tmp_path, file_format, bad):
    export(tmp_path / "out", file_format)
    before = snapshot(tmp_path)
    with pytest.raises(DataError, match=r"bad\.wav"):
        export(tmp_path / "out", file_format, [ITEMS[1], (Utterance(Path("bad.wav"), "a"), bad)])
    with pytest.raises(DataError, match="no utterances"):
        export(tmp_path / "out", file_format, [])
    assert snapshot(tmp_path) == before


def test_a_failed_swap_puts_the_earlier_export_back(tmp_path, monkeypatch):
    export(tmp_path / "out", "htk")
    before = visible_files(tmp_path / "out")
    replace = Path.replace

    def refuse_one_file(path, target):
        if target.name == "text":
            raise PermissionError("in use")
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", refuse_one_file)
    with pytest.raises(DataError, match="in use"):
        export(tmp_path / "out", "kaldi")
    assert visible_files(tmp_path / "out") == before


@pytest.mark.parametrize(("file_format", "name"), [("htk", "labels.mlf"), ("kaldi", "text")])
def test_corrected_labels_are_kept(tmp_path, file_format, name):
    export(tmp_path, file_format)
    (tmp_path / name).write_text(
        (tmp_path / name).read_text("utf-8").replace(" yes", " no"), "utf-8"
    )
    before = snapshot(tmp_path)
    with pytest.raises(DataError, match=f"{name}: has been edited"):
        export(tmp_path, file_format)
    assert snapshot(tmp_path) == before


def test_the_export_after_a_killed_one_needs_no_force(tmp_path):
    export(tmp_path / "out", "htk", ITEMS[:1])
    for folder in states_after_kills(lambda out: export(out, "htk", ITEMS[1:2]), tmp_path / "out"):
        export(folder, "htk", ITEMS[:1])
        assert [path.name for path in folder.glob("*.htk")] == ["ann-yes-1.htk"]


def test_a_new_export_leaves_nothing_of_the_earlier_one(tmp_path):
    export(tmp_path / "out", "htk")
    export(tmp_path / "out", "htk", ITEMS[:1])
    names = set(visible_files(tmp_path / "out"))
    assert names == {"ann-yes-1.htk", "feats.scp", "labels.mlf", "index.csv"}


@pytest.mark.parametrize(("exported", "name"), [(True, "mine.htk"), (False, "text")])
def test_a_folder_with_the_users_files_is_not_replaced(tmp_path, exported, name):
    if exported:
        export(tmp_path, "htk")
    (tmp_path / name).write_text("mine")
    before = snapshot(tmp_path)
    with pytest.raises(DataError, match=f"holds '{name}'"):
        export(tmp_path, "kaldi")
    assert snapshot(tmp_path) == before


def test_impossible_requests_are_refused(tmp_path):
    with pytest.raises(SettingError, match="Did you mean 'kaldi'"):
        export(tmp_path / "out", "kald")
    with pytest.raises(SettingError, match="hop_ms"):
        export_features(ITEMS, tmp_path / "out", file_format="htk", hop_ms=repeat(0))
    with pytest.raises(DataError, match="8191 dimensions"):
        export(tmp_path / "out", "htk", [(UTTERANCES[0], np.zeros((1, 8192)))])
    with pytest.raises(DataError, match="it is a folder"):
        export(tmp_path, "npz")
    assert not snapshot(tmp_path)


def test_the_working_directory_can_take_an_export(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert export(Path(), "htk") == len(list(Path().glob("*.htk")))


def test_the_index_guards_against_formulas(tmp_path):
    export(tmp_path / "out", "kaldi", [(Utterance(Path("a.wav"), "=1+1", "@me"), ITEMS[0][1])])
    (row,) = index_of(tmp_path / "out")
    assert (row["word"], row["speaker"]) == ("'=1+1", "'@me")
    assert table(tmp_path / "out" / "text")[0][1] == "=1+1"


def test_what_a_file_browser_leaves_does_not_count_and_is_kept(tmp_path):
    for name in (".DS_Store", "Thumbs.db"):
        (tmp_path / name).write_text("view")
    assert export(tmp_path, "htk") == export(tmp_path, "kaldi") == len(ITEMS)
    assert (tmp_path / ".DS_Store").read_text() == "view"


def test_a_forced_export_replaces_the_earlier_one_and_deletes_nothing_else(tmp_path):
    export(tmp_path, "htk")
    (tmp_path / "text").write_text("mine")
    with pytest.raises(DataError, match=r"holds 'text'.*--force"):
        export(tmp_path, "htk")
    export_features(ITEMS[:1], tmp_path, file_format="htk", hop_ms=[10], force=True)
    assert (tmp_path / "text").read_text() == "mine"
    assert len(list(tmp_path.glob("*.htk"))) == 1
