"""The commands on strings of words."""

import csv
import re
from pathlib import Path

import jiwer
import numpy as np
import pytest
import soundfile

import wordrec
from tests.strings import RATE_HZ, spoken, write_strings

pytestmark = pytest.mark.slow
SAID = {"a/one.wav": "C A B", "b/one.wav": "D long A"}


@pytest.fixture(scope="module")
def manifest(tmp_path_factory):
    return write_strings(tmp_path_factory.mktemp("strings"))


@pytest.fixture(scope="module")
def model(manifest):
    wordrec.train(manifest, system="connected", jobs=1).save(manifest.with_name("model"))
    return manifest.with_name("model")


@pytest.fixture(autouse=True)
def times(tmp_path, monkeypatch):
    """Writes the recordings of SAID, and `said.csv`. Gives each word's true times."""
    monkeypatch.chdir(tmp_path)
    true = []
    for path, text in SAID.items():
        samples, word_times = spoken(text.split())
        Path(path).parent.mkdir()
        soundfile.write(path, samples, RATE_HZ)
        true += word_times
    Path("said.csv").write_text("path,words\n" + "".join(f"{p},{t}\n" for p, t in SAID.items()))
    return true


def test_train_counts_recordings(cli, manifest):
    summary = cli("train", manifest, "-o", "m", "--system", "mfcc", "--jobs", 1, "--json").json
    assert (summary["utterances"], summary["skipped"], len(summary["words"])) == (48, 0, 5)


def test_transcribe_gives_a_line_for_each_file_even_after_a_bad_one(cli, model):
    outcome = cli("transcribe", model, "missing.wav", *SAID, "--top", 2, "--json")
    bad, *good = outcome.json_lines
    assert (outcome.status, set(bad)) == (1, {"path", "error"})
    assert {line["path"]: line["text"] for line in good} == SAID
    assert set(good[0]["words"][0]) == {"word", "start_s", "end_s", "confidence"}
    assert [set(other) for other in good[0]["alternatives"]] == [{"text", "score"}] * 2


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_lexicons_and_grammars_as_windows_saves_them(cli, model, encoding):
    Path("names.txt").write_text("Càb\r\nDab\r\n\r\n", encoding, newline="")
    Path("g.gram").write_text("#JSGF V1.0;\r\npublic <s> = c a (b|d);", encoding, newline="")
    assert (
        cli("transcribe", model, "a/one.wav", "--lexicon", "names.txt", "--json").json["entry"]
        == "Càb"
    )
    assert ": C A B  (" in cli("transcribe", model, "a/one.wav", "--grammar", "g.gram").out
    assert (
        cli("listen", model, "a/one.wav", "--lexicon", "names.txt", "--json").json["entry"] == "Càb"
    )
    refused = cli("transcribe", model, "a/one.wav", "--grammar", "names.txt")
    assert refused.status == 1 and "names.txt: line 1" in refused.err


def test_align_writes_a_manifest_that_train_reads(cli, model, times):
    for _ in range(2):
        assert cli("align", model, "said.csv", "-o", "words.csv").status == 0
    words = wordrec.load_corpus("words.csv")
    assert [u.word for u in words] == " ".join(SAID.values()).split()
    np.testing.assert_allclose([(u.start_s, u.end_s) for u in words], times, atol=0.05)
    assert cli("train", "words.csv", "-o", "m", "--system", "dtw").status == 0


def test_align_writes_the_same_times_for_other_tools(cli, model, times):
    cli("align", model, "said.csv", "-o", "words.ctm")
    rows = [line.split() for line in Path("words.ctm").read_text().splitlines()[1:]]
    assert [row[0] for row in rows] == ["a/one"] * 3 + ["b/one"] * 3
    np.testing.assert_allclose(np.array(rows)[:, 2:4].astype(float).cumsum(1), times, atol=0.05)

    for form in ("audacity", "textgrid") * 2:
        assert cli("align", model, "said.csv", "-o", "labels", "--format", form).status == 0
    np.testing.assert_allclose(np.loadtxt("labels/b/one.txt", usecols=(0, 1)), times[3:], atol=0.05)
    grid = Path("labels/a/one.TextGrid").read_text()
    intervals = np.array(re.findall(r'xmin = (\S+)\s+xmax = (\S+)\s+text = "(.*)"', grid))
    assert (intervals[1:, 0] == intervals[:-1, 1]).all()
    assert float(intervals[-1, 1]) == pytest.approx(soundfile.info("a/one.wav").duration, abs=1e-3)
    np.testing.assert_allclose(
        intervals[intervals[:, 2] != "", :2].astype(float), times[:3], atol=0.05
    )

    Path("labels/a/one.txt").write_text("0.250000\t0.500000\tC\n")
    assert cli("align", model, "said.csv", "-o", "labels", "--format", "audacity").status == 1
    assert cli("align", model, "said.csv", "-o", "all.TextGrid").status == 2


def test_align_counts_from_the_start_of_the_file_and_names_its_failures(cli, model, times):
    rows = f"a/one.wav,A B,{times[1][0]},\nb/one.wav,D lung A,,\nb/one.wav,C C B,,\n"
    Path("said.csv").write_text("path,words,start,end\n" + rows)
    outcome = cli("align", model, "said.csv", "-o", "words.csv")
    assert outcome.status == 1
    assert "no word 'lung'" in outcome.err and "does not sound like" in outcome.err
    found = [(u.start_s, u.end_s) for u in wordrec.load_corpus("words.csv")]
    np.testing.assert_allclose(found[:2], times[1:3], atol=0.05)
    assert cli("align", model, "said.csv", "-o", "words.csv", "--skip-bad").status == 0


def counts_of(decisions_path, system):
    with Path(decisions_path).open(encoding="utf-8-sig") as file:
        rows = [row for row in csv.DictReader(file) if row["system"] == system]
    found = jiwer.process_words([row["word"] for row in rows], [row["predicted"] for row in rows])
    return {key: getattr(found, key) for key in ("wer", "substitutions", "deletions", "insertions")}


def test_score_counts_as_jiwer_does_and_reports_aligned_errors(cli, model):
    Path("said.csv").write_text("path,words\na/one.wav,C A B\na/one.wav,C <i> B D\nb/one.wav,D A\n")
    found = cli("score", model, "said.csv", "-o", "report", "--json").json
    expected = {"wer": 3 / 9, "substitutions": 1, "deletions": 1, "insertions": 1}
    assert counts_of("report/decisions.csv", "connected") == expected
    assert found == found | expected | {"reference_words": 9, "correct": 1, "total": 3}
    assert found["untrained_words"] == ["<i>"]
    assert found["wer_interval"][0] < found["wer"] < found["wer_interval"][1]
    page = Path("report/report.html").read_text()
    assert '<td class="said"><bdi>&lt;i&gt;</bdi>' in page and '<td class="heard"><bdi>long' in page
    assert "Word error rate" in cli("score", model, "said.csv", "--details").out


def test_compare_ranks_and_tests_by_word_errors(cli, manifest):
    Path("deaf.toml").write_text('base = "connected"\nsequences.word_penalty = 60')
    systems = ["--system", "deaf.toml", "--system", "connected", "--folds", "speaker:2"]
    found = cli(
        "compare", manifest, *systems, "--jobs", 1, "-o", "out", "--no-audio", "--json"
    ).json
    deaf, usual = found["results"]
    assert usual["wer"] < 0.1 < deaf["wer"]
    assert deaf == deaf | counts_of("out/decisions.csv", "deaf")
    assert (
        sum(speaker["reference_words"] for speaker in deaf["speakers"].values())
        == deaf["reference_words"]
    )
    (test,) = found["comparisons"]
    assert (test["better"], test["significant"]) == ("connected", True)
    assert test["interval"][0] < test["difference"] == pytest.approx(deaf["wer"] - usual["wer"])


def test_the_recipe_for_strings_runs(cli, manifest):
    recipe = Path(__file__).parents[2] / "recipes/strings/an4.toml"
    quick = ["--folds", "speaker:2", "--set", "training.extra_speeds=[]", "--jobs", 1, "--no-audio"]
    found = cli("run", recipe, manifest, "-o", "out", *quick, "--json").json
    measured = np.ravel(found["tables"][0]["measured_percent"])
    np.testing.assert_allclose(measured, [100 * result["wer"] for result in found["results"]])
