import json
import shutil
import subprocess
import sys

import numpy as np
import pytest
import soundfile

import wordrec

pytestmark = pytest.mark.slow
QUICK = ["--jobs=1", "--no-audio", "--json"]
DIFFERS = "differs from the corpus"


def recorded(folder):
    record = json.loads((folder / "results.json").read_text(encoding="utf-8"))
    figures = sorted(path.name for path in folder.glob("figures/*"))
    return record["results"], record["comparisons"], record["caveats"], figures


def test_a_comparison_is_repeated_from_elsewhere_without_its_files(
    tones, cli, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.toml").write_text('base = "fbe"\nfeatures.coefficients = 2')
    soundfile.write("hiss.wav", np.random.default_rng(0).normal(0, 0.1, 16000), 8000)
    flags = "--features mfcc,mine.toml --system mfcc --sweep train.takes=2,4 --confidence"
    flags += " --tune backend.states=1,3 --test-snr 0 --noise hiss.wav --folds speaker:2"
    assert cli("compare", tones, *flags.split(), "-o", "first", *QUICK).status == 0
    (tmp_path / "mine.toml").unlink()
    moved = shutil.copytree(tones, tmp_path / "elsewhere" / "corpus")
    monkeypatch.chdir(moved.parent)
    again = cli(
        "run", shutil.copy(tmp_path / "first" / "recipe.toml", "."), moved, "-o", "again", *QUICK
    )
    assert (again.status, DIFFERS in again.err) == (0, False)
    assert recorded(moved.parent / "again") == recorded(tmp_path / "first")
    assert "calibration_error" in again.json["results"][0]


def test_a_recipes_run_is_repeated_with_its_tables(tones, cli, tmp_path):
    flags = ["--as-published", "--set=backend.states=2", "--set=backend.variance_floor=0.1", *QUICK]
    first = cli("run", "karnjanadecha-2", tones, "-o", tmp_path / "a", "--folds=speaker:2", *flags)
    again = cli("run", tmp_path / "a" / "recipe.toml", tones, "-o", tmp_path / "b", *QUICK)
    assert again.json == first.json
    assert again.json["tables"][0]["published_on"]


def test_a_recipe_can_sweep_feature_sets_and_tune_each(tones, cli, tmp_path):
    text = 'system = "mfcc"\nfolds = "speaker:2"\ntune.backend.states = [1, 3]\n'
    (tmp_path / "r.toml").write_text(
        text + 'rows = { sweep = "features", values = ["fbe", "dcsc"] }'
    )
    ran = cli("run", tmp_path / "r.toml", tones, "-o", tmp_path / "a", *QUICK)
    flags = "--system mfcc --features fbe,dcsc --tune backend.states=1,3 --folds speaker:2"
    assert ran.json["results"] == cli("compare", tones, *flags.split(), *QUICK).json["results"]


def test_swept_systems_name_their_rows(tones, cli, tmp_path):
    text = 'folds = "test:ann"\nrows = { sweep = "backend.states", values = [2] }\n'
    (tmp_path / "r.toml").write_text(
        text + 'columns = { sweep = "system", values = ["dcsc", "fbe"] }'
    )
    results = cli("run", tmp_path / "r.toml", tones, "-o", tmp_path / "a", *QUICK).json["results"]
    assert [result["system"] for result in results] == [
        "dcsc, backend.states: 2",
        "fbe, backend.states: 2",
    ]


@pytest.mark.parametrize("change", ["label", "samples", "fewer"])
def test_another_corpus_is_warned_of(tones, cli, tmp_path, change):
    wordrec.evaluate(tones, "fbe", folds="test:ann", jobs=1).save(tmp_path / "a", audio=False)
    path = shutil.copytree(tones, tmp_path / "corpus") / "recordings" / "0_bob_3.wav"
    if change == "label":
        path.rename(path.with_name("1_bob_4.wav"))
    elif change == "samples":
        soundfile.write(path, soundfile.read(path)[0][1:], 8000)
    else:
        path.unlink()
    again = cli(
        "run", tmp_path / "a" / "recipe.toml", tmp_path / "corpus", "-o", tmp_path / "b", *QUICK
    )
    assert (again.status, sum(DIFFERS in caveat for caveat in again.json["caveats"])) == (0, 1)


def test_a_recipe_that_somebody_edited_is_never_replaced(tones, cli, tmp_path):
    flags = [tones, "-o", tmp_path, "--folds=test:ann", *QUICK]
    for _ in range(2):
        cli("evaluate", *flags)
    recipe = tmp_path / "recipe.toml"
    assert list(tmp_path.glob("*.toml")) == [recipe]
    recipe.write_text(edited := recipe.read_text().replace("states = 5", "states = 2"))
    for _ in range(2):
        assert cli("run", recipe, *flags).status == 0
    assert recipe.read_text() == edited
    assert sorted(path.name for path in tmp_path.glob("*.toml")) == ["recipe-2.toml", "recipe.toml"]


@pytest.mark.parametrize("flag", ["--json", "--details"])
def test_the_folder_is_written_when_nobody_reads_the_output(tones, tmp_path, flag):
    command = [sys.executable, "-m", "wordrec", "evaluate", tones, "-o", tmp_path, "--jobs=1", flag]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as process:
        process.stdout.close()
    assert (tmp_path / "report.html").is_file()
