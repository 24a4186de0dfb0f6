import csv
import json
import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import soundfile

from wordrec import evaluate
from wordrec.cli import main
from wordrec.corpus import load_corpus
from wordrec.experiment.grid import run_grid
from wordrec.experiment.recipes.documents import recipe_names
from wordrec.experiment.recipes.reading import load_recipe
from wordrec.experiment.runner import RunOptions
from wordrec.system import System

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::wordrec.errors.WordrecWarning")]

ROOT = Path(__file__).parents[3]
SUGGESTED = sorted(ROOT.glob("recipes/suggested/*.toml"))
PAPERS = {"dautrich": 4, "ephraim": 3, "karnjanadecha": 4, "nossair": 1, "paliwal": 2}
GLIDES_HZ = {"1": (400, 900), "2": (900, 400), "B": (1500, 2400), "M": (2400, 1500)}


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    """Two speakers, four takes and 8 kHz: less than any of the papers had."""
    folder = tmp_path_factory.mktemp("glides")
    generator = np.random.default_rng(0)
    lines = ["path,word,speaker,take"]
    for speaker in ("ann", "bob"):
        for word, glide_hz in GLIDES_HZ.items():
            for take in range(4):
                count = generator.integers(1800, 2400)
                pitch_hz = np.linspace(*glide_hz, count) * generator.uniform(0.95, 1.05)
                tone = np.sin(2 * np.pi * np.cumsum(pitch_hz) / 8000) * np.hanning(count) ** 0.5
                name = f"{speaker}-{word}-{take}.wav"
                soundfile.write(folder / name, 0.4 * tone + generator.normal(0, 0.003, count), 8000)
                lines.append(f"{name},{word},{speaker},{take}")
    (folder / "manifest.csv").write_text("\n".join(lines))
    return folder


def run(recipe, corpus, output, *options):
    return main(["run", str(recipe), str(corpus), "-o", str(output), "--jobs", "1", *options])


def test_every_table_of_the_papers_has_a_recipe():
    wanted = [f"{paper}-{n + 1}" for paper, count in PAPERS.items() for n in range(count)]
    assert recipe_names() == wanted


@pytest.mark.parametrize("name", [*recipe_names(), *SUGGESTED], ids=lambda name: Path(name).stem)
def test_a_shipped_recipes_figures_are_those_of_its_decisions(name, corpus, tmp_path, capsys):
    assert run(name, corpus, tmp_path, "--json", "--no-audio") == 0
    printed = json.loads(capsys.readouterr().out)
    recipe = load_recipe(name)
    assert max(result["accuracy"] for result in printed["results"]) > 0.8
    outcomes = defaultdict(list)
    with (tmp_path / "decisions.csv").open(encoding="utf-8-sig", newline="") as file:
        for row in csv.DictReader(file):
            outcomes[row["system"], row["condition"]].append(row["word"] == row["predicted"])
    for table, plan in zip(printed["tables"], recipe.tables, strict=True):
        assert bool(table["published_on"]) == (name not in SUGGESTED)
        assert table["choices"]
        # Of a breakdown, the line that pools the tokens, or that takes only the first candidate.
        measured = np.array(table["measured_percent"], float)[
            slice(-1 if plan.rows.by else 0, None)
        ]
        if plan.columns.by:
            measured = measured[:, [0 if plan.columns.by == "position" else -1]]
        trials = [[recipe.trials[place] for place in row] for row in plan.cells]
        right = np.array([[np.mean(outcomes[t.name, t.condition]) for t in row] for row in trials])
        np.testing.assert_allclose(
            measured / 100, right if plan.measure == "accuracy" else 1 - right, atol=1e-9
        )
    assert "Settings that depart from the paper" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize("name", ["karnjanadecha-2", "paliwal-2", "nossair-1"])
def test_as_published_runs_and_each_table_tells_its_departures(name, corpus, tmp_path, cli):
    command = ["run", name, corpus, "-o", tmp_path, "--jobs", "1", "--no-audio"]
    assert "features.level=peak (paper: keep)" in " ".join(cli(*command).out.split())
    printed = cli(*command, "--as-published", "--json").json
    assert printed["tables"][0]["departures"] == []
    assert max(result["accuracy"] for result in printed["results"]) > 0.5


def test_the_manuals_example_runs(corpus, tmp_path, cli, monkeypatch):
    page = (ROOT / "docs" / "guides" / "recipes.md").read_text("utf-8")
    monkeypatch.chdir(tmp_path)
    recipe = re.search(r"```toml\n(.*?)```", page, re.DOTALL)[1]
    Path("mine.toml").write_text(recipe.replace("speaker:5", "speaker:2"))
    command = re.search(r"wordrec (run mine\.toml.*)", page)[1]
    words = [corpus if word == "CORPUS" else word for word in command.split()]
    table = cli(*words, "--json", "--jobs", "1", "--no-audio").json["tables"][0]
    assert (table["rows"], table["columns"]) == (["3", "5", "8"], ["clean", "20 dB", "10 dB"])


def test_cells_equal_separate_evaluations(corpus, tmp_path, capsys):
    recipe = tmp_path / "mine.toml"
    recipe.write_text(
        """
        folds = "random:2"
        measure = "error"
        rows = { sweep = "system", values = ["lpc-dtw", "filterbank-dtw"] }
        columns = { sweep = "test.snr_db", values = ["none", -15] }
        """
    )
    options = ["--folds", "speaker", "--set", "steps.frames=9"]
    assert run(recipe, corpus, tmp_path / "out", *options) == 0
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    for system in ("lpc-dtw", "filterbank-dtw"):
        shared = {"settings": {"steps.frames": 9}, "folds": "speaker", "jobs": 1}
        results = [evaluate(corpus, system, test_snr_db=snr, **shared) for snr in (None, -15)]
        assert results[0].correct > results[1].correct
        assert [system, *(f"{100 - 100 * r.accuracy:.1f}" for r in results)] in lines


def test_a_band_above_nyquist_is_refused_before_any_features(corpus, tmp_path, capsys):
    assert run("karnjanadecha-2", corpus, tmp_path / "out", "--set", "features.high_hz=7600") == 2
    errors = capsys.readouterr().err
    assert "karnjanadecha-2.toml" in errors
    assert "Nyquist" in errors
    assert "Features..." not in errors
    assert not (tmp_path / "out").exists()


def test_the_fixed_point_wins_in_noise_on_real_digits(shared):
    digits = load_corpus(shared / "corpora" / "fsdd")
    digits = digits.select(row for row, utterance in enumerate(digits) if utterance.take < 10)

    def correct(system, snr_db):
        options = {"folds": "speaker-dependent:5", "test_snr_db": snr_db, "jobs": 1}
        return evaluate(digits, system, **options).correct

    # Of 300 test tokens, 3 make a point.
    assert correct("robust-lpc-dtw", 5) - correct("lpc-dtw", 5) >= 60
    assert correct("lpc-dtw", None) - correct("robust-lpc-dtw", None) <= 3


def test_dautrichs_findings_on_real_digits(shared):
    digits = load_corpus(shared / "corpora" / "fsdd")
    digits = digits.select(row for row, utterance in enumerate(digits) if utterance.take < 10)
    trials = {trial.name: trial for trial in load_recipe("dautrich-2").trials}
    resonators = trials["Baseline"]
    resonators = replace(
        resonators,
        system=System.load(resonators.system, {"features.critical_filters": "resonators"}),
    )
    chosen = [
        trials["Baseline"],
        trials["(f) 6 bits"],
        trials["(c) Peak normalisation"],
        resonators,
    ]
    study = run_grid(digits, chosen, "speaker-dependent:5", RunOptions(jobs=1))
    baseline, six_bits, peak, with_gaps = (r.total - r.correct for r in study.results)
    assert abs(six_bits - baseline) <= 3
    assert min(peak, with_gaps) > baseline
