import gzip
import json

import pytest

from wordrec.corpus import Utterance, load_corpus
from wordrec.errors import DataError

SOURCE = {"type": "file", "channels": [0], "source": "a.wav"}
RECORDING = {"id": "r", "sources": [SOURCE], "sampling_rate": 8000, "duration": 2.0}
SUPERVISION = {"recording_id": "r", "start": 0.1, "duration": 0.2, "text": "007", "speaker": "s"}


def write(path, *records):
    data = "".join(json.dumps(record) + "\n" for record in records).encode()
    path.write_bytes(gzip.compress(data) if path.suffix == ".gz" else data)
    return path


@pytest.mark.parametrize("given", ["", "x_recordings_test.jsonl.gz", "x_supervisions_test.jsonl"])
def test_a_pair_loads_from_either_file_or_their_folder(tmp_path, given):
    write(tmp_path / "x_recordings_test.jsonl.gz", RECORDING)
    whole = SUPERVISION | {"start": 0, "duration": 2}
    write(tmp_path / "x_supervisions_test.jsonl", SUPERVISION, whole)
    assert list(load_corpus(tmp_path / given)) == [
        Utterance(tmp_path / "a.wav", "007", "s", None, 0.1, 0.3, split="test"),
        Utterance(tmp_path / "a.wav", "007", "s", split="test"),
    ]


def test_times_in_a_cut_are_relative_to_it(tmp_path):
    cut = {"start": 1.0, "recording": RECORDING, "supervisions": [SUPERVISION]}
    [utterance] = load_corpus(write(tmp_path / "cuts.jsonl", cut))
    assert (utterance.start_s, utterance.end_s) == (1.1, 1.3)


def test_the_channel_picks_a_file_but_not_a_part_of_one(tmp_path):
    recording = RECORDING | {"sources": [SOURCE, SOURCE | {"channels": [1, 2], "source": "b.wav"}]}
    corpus = load_corpus(write(tmp_path / "m.jsonl", recording, SUPERVISION | {"channel": 1}))
    assert corpus[0].path.name == "b.wav"
    assert "several channels" in corpus.notes[0]


@pytest.mark.parametrize(
    ("recording", "supervision", "message"),
    [
        ({"sources": [SOURCE | {"type": "command"}]}, {}, "line 1: .*never runs"),
        ({"sources": [SOURCE | {"type": "url"}]}, {}, "line 1: .*'url'"),
        ({"sources": "a.wav"}, {}, "line 1: 'sources'"),
        ({"sources": [SOURCE | {"source": "a\0"}]}, {}, "zero byte"),
        ({"transforms": [{"name": "Speed"}]}, {}, "line 1: .*transforms"),
        ({}, {"recording_id": "q"}, "line 2: .*no recording named 'q'"),
        ({}, {"text": ["a"]}, "line 2: 'text'"),
        ({}, {"start": float("nan")}, "line 2: 'start'"),
        ({}, {"start": None}, "line 2: 'start'"),
        ({}, {"duration": None}, "line 2: 'duration'"),
        ({}, {"duration": 10**400}, "line 2: 'duration'"),
    ],
)
def test_refusals(tmp_path, recording, supervision, message):
    with pytest.raises(DataError, match=message):
        load_corpus(write(tmp_path / "m.jsonl", RECORDING | recording, SUPERVISION | supervision))


@pytest.mark.parametrize("line", ["{", "[]", "[" * 10_000, "{}"], ids=len)
def test_lines_that_are_not_records(tmp_path, line):
    (tmp_path / "m.jsonl").write_text(line)
    with pytest.raises(DataError, match="line 1"):
        load_corpus(tmp_path / "m.jsonl")


def test_half_a_pair_names_the_other_half(tmp_path):
    with pytest.raises(DataError, match="no Lhotse recordings"):
        load_corpus(write(tmp_path / "supervisions.jsonl", SUPERVISION))


def test_valid_records_that_hold_no_word_are_left_out_and_named(tmp_path):
    resampled = RECORDING | {"transforms": [{"name": "Resample", "kwargs": {}}]}
    supervisions = [SUPERVISION, SUPERVISION | {"text": ""}, SUPERVISION | {"text": None}]
    cut = {"id": "c", "start": 0, "recording": resampled, "supervisions": supervisions}
    corpus = load_corpus(write(tmp_path / "cuts.jsonl", cut, cut | {"supervisions": []}))
    assert [u.word for u in corpus] == ["007"]
    assert "2 supervisions with no text" in corpus.notes[0]
    assert corpus.notes[1].endswith("no supervision is in 1 recording: c")
