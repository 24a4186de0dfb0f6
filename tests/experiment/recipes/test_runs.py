import json

import numpy as np
import pytest
import soundfile

from wordrec.cli import main
from wordrec.corpus import load_corpus
from wordrec.experiment.grid import evaluate
from wordrec.experiment.recipes.reading import recipe_names

pytestmark = pytest.mark.filterwarnings("ignore::wordrec.errors.WordrecWarning")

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


@pytest.mark.parametrize("name", recipe_names())
def test_a_shipped_recipe_runs_to_its_end(name, corpus, tmp_path, capsys):
    assert run(name, corpus, tmp_path, "--json", "--no-audio") == 0
    printed = json.loads(capsys.readouterr().out)
    assert max(result["accuracy"] for result in printed["results"]) > 0.8
    for table in printed["tables"]:
        assert table["published_on"]
        assert None not in table["measured_percent"][-1]
    assert (tmp_path / "report.html").is_file()


def test_cells_equal_separate_evaluations(corpus, tmp_path, capsys):
    recipe = tmp_path / "mine.toml"
    recipe.write_text(
        """
        folds = "random:2"
        measure = "error"
        rows = { sweep = "system", values = ["lpc-dtw", "filterbank-dtw"] }
        columns = { sweep = "test.snr_db", values = ["none", -5] }
        """
    )
    options = ["--folds", "speaker", "--set", "steps.frames=9"]
    assert run(recipe, corpus, tmp_path / "out", *options) == 0
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    for system in ("lpc-dtw", "filterbank-dtw"):
        shared = {"settings": {"steps.frames": 9}, "folds": "speaker", "jobs": 1}
        results = [evaluate(corpus, system, test_snr_db=snr, **shared) for snr in (None, -5)]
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
    digits = digits.select(row for row, each in enumerate(digits) if each.take < 10)

    def correct(system, snr_db):
        options = {"folds": "speaker-dependent:5", "test_snr_db": snr_db, "jobs": 1}
        return evaluate(digits, system, **options).correct

    # Of 300 test tokens, 3 make a point.
    assert correct("robust-lpc-dtw", 5) - correct("lpc-dtw", 5) >= 60
    assert correct("lpc-dtw", None) - correct("robust-lpc-dtw", None) <= 3
