"""The command-line contract."""

import csv
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
import soundfile

import wordrec
from tests.tones import RATE_HZ, SPEAKERS, WORDS, spoken

QUICK = ("--system", "mfcc", "--jobs", 1)


@pytest.fixture
def damaged(tones, tmp_path):
    corpus = shutil.copytree(tones, tmp_path / "damaged")
    (corpus / "recordings" / "0_ann_0.wav").write_bytes(b"")
    soundfile.write(corpus / "recordings" / "4_dee_3.wav", np.zeros(4000), RATE_HZ)
    return corpus


def test_prepare_and_inspect_agree(cli, tones, tmp_path):
    assert cli("prepare", tones, "-o", tmp_path / "m.csv").status == 0
    for corpus in (tones, tmp_path / "m.csv"):
        found = cli("inspect", corpus, "--json").json
        assert (found["utterances"], found["folds"], found["problems"]) == (80, [], [])
        assert (found["words"], found["speakers"]) == (list(WORDS), list(SPEAKERS))


def test_train_inspect_score_and_adapt(cli, tones, tmp_path):
    model = tmp_path / "new" / "model"
    assert cli("train", tones, "-o", model, *QUICK, "--set", "backend.states=4").status == 0
    assert cli("inspect", model, "--json").json["settings"]["backend"]["states"] == 4
    assert "states = 4" in cli("inspect", model).out
    scored = cli("score", model, tones, "--json").json
    assert (scored["accuracy"], scored["correct"], scored["total"]) == (1, 80, 80)
    assert cli("adapt", model, tones, "-o", model, "--json").json["utterances"] == 80
    assert "100.0" in cli("score", model, tones, "--details").out


@pytest.mark.parametrize("command", ["train", "prepare", "features"])
def test_an_output_never_replaces_a_recording(command, cli, tones, tmp_path):
    take = shutil.copy(tones / "recordings" / "0_ann_0.wav", tmp_path / "take.wav")
    outcome = cli(command, tones, "-o", take)
    assert outcome.status == 1
    assert "take.wav: is not" in outcome.err and "is not replaced" in outcome.err
    assert take.read_bytes() == (tones / "recordings" / "0_ann_0.wav").read_bytes()


def test_recognize_reports_a_bad_file_and_goes_on(cli, tone_model, damaged):
    paths = [
        damaged / "recordings" / name for name in ("1_ann_0.wav", "0_ann_0.wav", "2_bob_0.wav")
    ]
    outcome = cli("recognize", tone_model, *paths, "--json", "--top", 2)
    first, bad, last = outcome.json_lines
    assert outcome.status == 1
    assert [line["path"] for line in outcome.json_lines] == list(map(str, paths))
    assert (first["word"], last["word"], set(bad)) == ("1", "2", {"path", "error"})
    assert len(first["alternatives"]) == 2
    assert first["confidence"] > 0.5
    assert "0_ann_0.wav" in outcome.err


def test_recognize_rejects_and_reads_headerless_audio(cli, tone_model, tmp_path):
    for name in ("3", "17"):
        (tmp_path / f"{name}.raw").write_bytes((spoken(name) * 32767).astype("<i2").tobytes())
    paths = [tmp_path / "3.raw", tmp_path / "17.raw"]
    assert "--raw-rate" in cli("recognize", tone_model, *paths).err
    outcome = cli("recognize", tone_model, *paths, "--raw-rate", RATE_HZ, "--reject", "--json")
    assert (outcome.status, [line["word"] for line in outcome.json_lines]) == (0, ["3", None])


def test_evaluate_pools_its_folds(cli, tones):
    result = cli("evaluate", tones, *QUICK, "--test-snr", -5, "--confidence", "--json").json
    assert list(result["folds"]) == list(SPEAKERS)
    assert result["correct"] == sum(fold["correct"] for fold in result["folds"].values())
    assert result["accuracy"] == result["correct"] / 80 < 1
    assert result["interval"][0] < result["accuracy"] < result["interval"][1]
    assert sum(pair["tokens"] for pair in result["confusions"]) == 80 - result["correct"]
    assert 0 <= result["calibration_error"] <= 1
    assert wordrec.evaluate(tones, "mfcc", test_snr_db=-5, jobs=1).correct == result["correct"]


@pytest.mark.slow
def test_compare_tests_differences_and_writes_a_report(cli, tones, tmp_path):
    arguments = ["compare", tones, *QUICK, "--system", "dtw", "--test-snr", "clean,0"]
    found = cli(*arguments, "--json", "-o", tmp_path).json
    cells = [(result["system"], result["condition"]) for result in found["results"]]
    assert cells == [("mfcc", "clean"), ("mfcc", "0 dB"), ("dtw", "clean"), ("dtw", "0 dB")]
    assert [test["condition"] for test in found["comparisons"]] == ["clean", "0 dB"]
    assert (tmp_path / "report.html").is_file()
    assert "Significant" in cli(*arguments).out


@pytest.mark.slow
@pytest.mark.parametrize("command", ["train", "evaluate", "features"])
def test_every_bad_file_is_listed_before_the_work(command, cli, damaged, tmp_path):
    arguments = [command, damaged, *QUICK, "-o", tmp_path / "out"]
    outcome = cli(*arguments)
    assert (outcome.status, outcome.out) == (1, "")
    assert all(text in outcome.err for text in ("0_ann_0.wav", "4_dee_3.wav", "--skip-bad"))
    assert "Features" not in outcome.err
    assert not (tmp_path / "out").exists()
    found = cli(*arguments, "--skip-bad", "--json").json
    assert (found["skipped"], found.get("total") or found["utterances"]) == (2, 78)


def test_inspect_lists_bad_files_and_fails(cli, damaged):
    outcome = cli("inspect", damaged)
    assert outcome.status == 1
    assert outcome.out.count("error (") == 2


@pytest.mark.parametrize("command", ["train", "evaluate"])
def test_an_unwritable_output_is_noticed_first(command, cli, tones, tmp_path):
    (tmp_path / "file").touch()
    outcome = cli(command, tones, "-o", tmp_path / "file" / "out")
    assert outcome.status == 1
    assert outcome.err.startswith("error:")
    assert "cannot be written" in outcome.err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--system", "dscs"], "Did you mean 'dcsc'"),
        (["--set", "states"], "KEY=VALUE"),
        (["--set", "test.snr=3"], "snr_db"),
        (["--folds", "speakers"], "Did you mean 'speaker'"),
        (["--jobs", "0"], "at least 1"),
        (["--test-snr", "loud"], "decibels"),
        (["--noise", "fan.wav"], "needs --test-snr"),
    ],
)
def test_bad_usage(options, message, cli, tones):
    outcome = cli("evaluate", tones, *options)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err


def test_labels_stay_text(cli, tones, tmp_path):
    labels = dict(zip(WORDS, ["\x1b[2J", "[bold]x", "=1+1", "سبعة", "007"], strict=True))
    with (tmp_path / "m.csv").open("w", encoding="utf-8", newline="") as file:
        rows = [(u.path, labels[u.word], u.speaker) for u in wordrec.load_corpus(tones)]
        csv.writer(file).writerows([("path", "word", "speaker"), *rows])
    cli("train", tmp_path / "m.csv", "-o", tmp_path / "model", *QUICK)
    assert wordrec.load(tmp_path / "model").words == tuple(sorted(labels.values()))
    printed = cli("recognize", tmp_path / "model", rows[0][0], "--top", 5).out
    printed += cli("evaluate", tmp_path / "m.csv", *QUICK, "--test-snr", -25).out
    assert "\x1b" not in printed
    assert printed.count("[bold]x") > 1


def test_exported_features_are_those_of_the_estimator(cli, tones, tmp_path):
    from wordrec.estimators import FeatureExtractor

    assert cli("features", tones, "-o", tmp_path / "f.npz", "--system", "dtw").status == 0
    with np.load(tmp_path / "f.npz") as exported:
        index = exported["index"]
        expected = FeatureExtractor("dtw").fit_transform(list(map(str, index["path"])))
        for key, frames in zip(index["key"], expected, strict=True):
            np.testing.assert_allclose(exported[key], frames, atol=1e-4)


def test_a_printed_system_can_be_edited_and_used(cli, tmp_path):
    assert "robust-lpc-dtw" in cli("systems").out
    (tmp_path / "mine.toml").write_text(
        cli("systems", "fbe").out.replace("states = 5", "states = 9")
    )
    assert wordrec.System.load(tmp_path / "mine.toml") == wordrec.System.load(
        "fbe", {"backend.states": 9}
    )


@pytest.mark.slow
def test_everything_works_where_numba_cannot_cache(tones, tmp_path):
    (tmp_path / "file").touch()
    (tmp_path / f"wordrec-kernels-{os.getuid()}").touch()
    environment = {
        **os.environ,
        "NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator",
        "NUMBA_CACHE_DIR": str(tmp_path / "file" / "cache"),
        "TMPDIR": str(tmp_path),
    }
    command = [sys.executable, "-m", "wordrec", "evaluate", tones, *map(str, QUICK), "--no-cache"]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    assert "80/80" in done.stdout
    assert done.stderr.count("Set NUMBA_CACHE_DIR") == 1


def test_compare_without_flags_changes_the_features_alone(cli, tones):
    outcome = cli("compare", tones, "--jobs", 1, "--json")
    assert [result["system"] for result in outcome.json["results"]] == ["mfcc", "fbe", "dcsc"]
    assert {key.split(".")[0] for key in outcome.json["differing_settings"]} == {
        "features",
        "steps",
    }
    assert "back-ends" not in outcome.err
