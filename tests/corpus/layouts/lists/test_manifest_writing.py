import csv
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wordrec.corpus import Corpus, Utterance, load_corpus, write_manifest
from wordrec.errors import DataError


def test_rows_that_overlap_on_purpose_are_written_so_that_they_read_back(tmp_path):
    spans = [(None, None), (1.0, None), (2.0, 3.0), (None, 4.0)]
    written = [Utterance(tmp_path / "s.wav", "up", start_s=a, end_s=b) for a, b in spans]
    write_manifest(Corpus(written), tmp_path / "m.csv")
    found = [(u.start_s, u.end_s) for u in load_corpus(tmp_path / "m.csv")]
    assert found == [(0, None), (1, None), (2, 3), (0, 4)]


def test_ordinary_manifests_are_plain_csv(tmp_path):
    corpus = Corpus(
        [Utterance(tmp_path / "a/1.wav", "007", "NA"), Utterance(tmp_path / "b", "a,b")]
    )
    write_manifest(corpus, tmp_path / "out/m.csv")
    with (tmp_path / "out/m.csv").open(encoding="ascii", newline="") as file:
        assert list(csv.reader(file)) == [
            ["path", "word", "speaker"],
            ["../a/1.wav", "007", "NA"],
            ["../b", "a,b", ""],
        ]


awkward = st.text("'=+-@ \t\r\n\",;|#07é一\x1a\x85\ufeff", min_size=1, max_size=6)


@settings(derandomize=True, database=None, deadline=None, max_examples=150)
@given(
    name=awkward, word=awkward, speaker=st.none() | awkward, start_s=st.none() | st.floats(0, 1e5)
)
def test_round_trips_are_exact_and_hold_no_formula(tmp_path_factory, name, word, speaker, start_s):
    folder = tmp_path_factory.getbasetemp()
    utterances = [
        Utterance(folder / "a.wav", "yes", "ann", "1", 1.125, 2.0, 3, "test"),
        Utterance(folder / name, word, speaker, word, start_s),
    ]
    write_manifest(Corpus(utterances), folder / "m.csv")
    assert list(load_corpus(folder / "m.csv")) == utterances
    with (folder / "m.csv").open(encoding="utf-8-sig", newline="") as file:
        cells = [cell for row in csv.reader(file) for cell in row]
    assert not any(cell.lstrip().startswith(tuple("=+-@")) for cell in cells)


def test_a_network_path_and_a_mark_inside_a_label_survive_a_round_trip(tmp_path):
    utterances = [Utterance(Path("//server/share/a.wav"), "a\n\ufeffb")]
    write_manifest(Corpus(utterances), tmp_path / "m.csv")
    assert list(load_corpus(tmp_path / "m.csv")) == utterances


def test_an_unwritable_name_leaves_the_earlier_manifest(tmp_path):
    (tmp_path / "m.csv").write_text("earlier")
    with pytest.raises(DataError, match="not valid Unicode"):
        write_manifest(Corpus([Utterance(tmp_path / "\udce9.wav", "x")]), tmp_path / "m.csv")
    assert (tmp_path / "m.csv").read_text() == "earlier"
