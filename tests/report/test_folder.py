import csv
import errno
import json
import os
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest

from tests.interruptions import visible_files
from wordrec.audio.transforms.conditions import Condition
from wordrec.errors import DataError, WordrecWarning
from wordrec.experiment.trials import make_trial
from wordrec.report.charts import Chart
from wordrec.report.curves import Curve, Sweep
from wordrec.report.folder import write_study
from wordrec.report.table import Table
from wordrec.system import System

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def _quick_pdfs(monkeypatch):
    """The `report` fixture and test_pairs.py draw real ones, which is slow."""
    monkeypatch.setattr(Chart, "pdf", lambda chart: b"%PDF" + chart.svg)


def texts_of(svg):
    elements = ElementTree.parse(svg).iter("{http://www.w3.org/2000/svg}text")
    return [element.text for element in elements]


def test_the_record_holds_what_is_needed_to_run_it_again(report):
    record = json.loads((report / "results.json").read_bytes())
    assert record["command"] == "wordrec compare '<i>'"
    assert record["versions"]["numpy"] == np.__version__
    settings = record["results"][1]["settings"]
    assert Condition.from_table(settings["test"], "test") == Condition(snr_db=10)
    assert settings["test"]["seed"] == settings["system"]["training"]["seed"] == 0
    assert System.load(report / settings["system_file"]) == System.load("mfcc")


def test_decisions_add_up_and_hold_no_formula(report):
    with (report / "decisions.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 4 * 72
    chosen = [row for row in rows if (row["system"], row["condition"]) == ("good", "10 dB")]
    assert sum(row["word"] == row["predicted"] for row in chosen) == 72 - 17
    assert sum(int(row["correct"]) for row in chosen) == 72 - 17
    assert (chosen[4]["word"], chosen[4]["speaker"], chosen[4]["deficit"]) == ("'=1+1", "'@0", "5")


def test_labels_stay_text_in_figures(report, words):
    texts = texts_of(report / "figures/confusions-of-good-clean.svg")
    assert all(texts.count(word) == 2 for word in [*words[1:-1], "bell\\x07"])
    assert texts.count("7") == texts.count("1") == len(words)
    assert "_weak<b>" in texts_of(report / "figures/accuracy-against-snr.svg")


def test_without_audio_nothing_of_the_sound_is_written(make_study, tmp_path):
    write_study(make_study({("a", None): 2}), tmp_path, command="", audio=False)
    everything = b"".join(visible_files(tmp_path).values())
    assert b"heard as" in everything
    assert everything.count(b";base64,") == everything.count(b"image/svg+xml;base64,")
    assert b"<audio" not in everything


def test_a_recording_that_has_gone_costs_only_its_clip(make_study, tmp_path):
    study = make_study({("a", None): 1}, speakers=[None])
    gone = tuple(replace(utterance, path=tmp_path / "gone.wav") for utterance in study.corpus)
    study = replace(study, results=(replace(study.results[0], utterances=gone),))
    with pytest.warns(WordrecWarning, match="gone.wav"):
        page = write_study(study, tmp_path, command="").read_text("utf-8")
    assert "heard as" in page
    assert "speakers unknown" in page


def test_a_recipes_tables_come_first_and_each_system_gets_a_file(make_study, tmp_path):
    study = make_study({("a", None): 0, ("a", 5): 0})
    other = replace(study.results[1], trial=make_trial("fbe", {"test.snr_db": 5}, "A"))
    table = Table("Accuracy", ["x"], [["own"]])
    sweep = Sweep("S", "x", ["1"], "y", [Curve("l", [None], system="l")])
    settings = dict(matplotlib.rcParams)
    study = replace(study, results=(study.results[0], other))
    page = write_study(study, tmp_path, command="", tables=[table], sweeps=[sweep])
    assert dict(matplotlib.rcParams) == settings
    assert 0 < page.read_text("utf-8").find(">own<") < page.read_text("utf-8").find("<h2>Ranking")
    files = visible_files(tmp_path)
    assert {"tables/accuracy.tex", "tables/accuracy-2.tex", "figures/s.svg"} < set(files)
    assert "figures/accuracy-against-snr.svg" not in files
    assert System.load(tmp_path / "systems/a-2.resolved.toml") == System.load("fbe")


def test_a_large_study_gives_a_page_of_bounded_size(make_study, tmp_path):
    errors = {(f"system {number}", None): 100 + number for number in range(40)}
    study = make_study(errors, [f"word {number}" for number in range(500)])
    page = write_study(study, tmp_path, command="").read_text("utf-8")
    assert page.count("<audio") == 42 + 6  # errors, and the tokens that tell a pair apart
    assert len(page) < 3e6
    assert len((tmp_path / "tables/accuracy-by-word.csv").read_bytes().splitlines()) == 501


def test_only_our_own_stale_files_are_removed(make_study, tmp_path):
    folder = tmp_path / "out"
    write_study(make_study({("old", None): 1, ("old", 5): 1}), folder, command="")
    theirs = [folder / "tables/mine.csv", folder / "systems/new.toml"]
    for path in theirs:
        path.write_text("mine")
    write_study(make_study({("new", None): 1}), folder, command="")
    assert [path.read_text() for path in theirs] == ["mine"] * 2
    assert not [name for name in visible_files(folder) if "old" in name or "snr" in name]


def test_an_edited_file_is_neither_replaced_nor_deleted(make_study, tmp_path):
    write_study(make_study({("old", None): 1, ("old", 5): 1}), tmp_path, command="")
    new = make_study({("new", None): 1})
    for name in ("decisions.csv", "tables/accuracy.tex", "figures/accuracy-against-snr.svg"):
        written = (tmp_path / name).read_bytes()
        (tmp_path / name).write_bytes(written + b"my note")
        before = visible_files(tmp_path)
        with pytest.raises(DataError, match=f"{name}: has been edited"):
            write_study(new, tmp_path, command="")
        assert visible_files(tmp_path) == before
        (tmp_path / name).write_bytes(written)


def test_force_replaces_unmarked_files_except_inputs(make_study, tmp_path):
    names = ["report.html", "tables/accuracy.csv", "systems/a.resolved.toml"]
    for name in names:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(b"mine")
    study = make_study({("a", None): 0})
    write_study(study, tmp_path, command="", force=True, inputs=[tmp_path / names[2]])
    files = visible_files(tmp_path)
    assert [files[name] == b"mine" for name in names] == [False, False, True]
    assert "systems/a-2.resolved.toml" in files


def test_speech_lies_only_in_the_folder_of_clips(report):
    files = visible_files(report)
    speech = {name for name, data in files.items() if data.startswith((b"RIFF", b"\xff\xd8"))}
    assert {Path(name).parent.name for name in speech} == {"report-clips"}
    everything = b"".join(files.values())
    assert everything.count(b";base64,") == everything.count(b"image/svg+xml;base64,")


def test_an_earlier_reports_clips_do_not_stay(make_study, tmp_path):
    write_study(make_study({("a", 5): 1}), tmp_path, command="")
    assert list(tmp_path.glob("report-clips/*.wav"))
    write_study(make_study({("a", None): 1}), tmp_path, command="", audio=False)
    assert not (tmp_path / "report-clips").exists()


def test_the_page_leaves_out_the_folders_of_its_author(make_study, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", "/home/ann")
    study = make_study({("a", None): 1})
    corpus = study.corpus.source
    study = replace(study, corpus=replace(study.corpus, source=Path("/home/ann/lists/m.csv")))
    study = replace(study, caveats=(f"{corpus}/a.wav: is clipped",), skipped=(f"{corpus}/b.wav",))
    command = f"wordrec evaluate {corpus} --noise /home/ann/hum.wav --plugin /home/anna/x.py"
    page = write_study(study, tmp_path, command=command).read_text("utf-8")
    assert str(corpus.parent) not in page
    assert f"evaluate …/{corpus.name} --noise …/hum.wav --plugin /home/anna/x.py" in page
    assert f"…/{corpus.name}/a.wav: is clipped" in page


@pytest.mark.parametrize("fault", [OSError(errno.ENOSPC, "No space left"), KeyboardInterrupt()])
def test_a_failure_leaves_the_earlier_result_whole(make_study, tmp_path, monkeypatch, fault):
    write_study(make_study({("old", None): 1}), tmp_path, command="")
    before = visible_files(tmp_path)
    calls = iter(range(10))

    def fsync(_):
        if next(calls, None) is None:
            raise fault

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(DataError if isinstance(fault, OSError) else KeyboardInterrupt):
        write_study(make_study({("new", None): 2}), tmp_path, command="")
    assert visible_files(tmp_path) == before


def test_an_interruption_while_moving_files_in_leaves_no_mixture(make_study, tmp_path, monkeypatch):
    write_study(make_study({("old", None): 1}), tmp_path / "out", command="")
    before = visible_files(tmp_path / "out")
    rename = Path.replace
    calls = iter(range(1000))

    def interrupted(source, target):
        if next(calls) == 3:
            raise KeyboardInterrupt
        return rename(source, target)

    monkeypatch.setattr(Path, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt):
        write_study(make_study({("new", None): 2}), tmp_path / "out", command="")
    assert visible_files(tmp_path / "out") == before
