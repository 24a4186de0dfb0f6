"""What `run` says when a recipe's run cannot be repeated as it was."""

import json
import re
import sys
import tomllib
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
import soundfile

import wordrec
from tests.plugin_code import DEAF, EXTRACTOR
from wordrec._support.toml_tables import toml_text
from wordrec.experiment.recipes import provenance
from wordrec.experiment.recipes.provenance import Provenance
from wordrec.experiment.recipes.reading import load_recipe
from wordrec.experiment.trials import make_trial, with_tuning
from wordrec.features import EXTRACTORS

QUICK = ["--jobs=1", "--no-audio", "--json"]
BANDS = {"features.type": "bands"}
WITH_HELPER = EXTRACTOR.replace("CHANNELS = 12", "from own_sizes import CHANNELS")


@pytest.fixture(autouse=True)
def _isolated(tmp_path, monkeypatch):
    monkeypatch.setattr(EXTRACTORS, "classes", dict(EXTRACTORS.classes))
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.chdir(tmp_path)
    yield
    for name in [name for name in sys.modules if name.startswith("own_")]:
        del sys.modules[name]


def save(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text, newline="")
    return name


def hiss(name, seed):
    Path(name).parent.mkdir(exist_ok=True)
    soundfile.write(name, np.random.default_rng(seed).normal(0, 0.1, 8000), 8000)


def present(settings):
    return Provenance.of([make_trial("few-takes", settings)])


def changes(recorded, settings):
    """The record goes through TOML, as it does in a recipe."""
    table = tomllib.loads(toml_text(recorded.to_table()))
    return list(present(settings).changes_since(Provenance.from_table(table)))


@pytest.mark.slow
def test_run_names_a_changed_plugin_and_version_wherever_its_figures_go(cli, tones, monkeypatch):
    flags = ["--plugin", save("mine.py", EXTRACTOR), *QUICK]
    system = ["--system=mfcc", "--set=features.type=bands", "--folds=test:ann"]
    first = cli("evaluate", tones, *system, "-o", "first", *flags)
    written = tomllib.loads(Path("first/recipe.toml").read_text("utf-8"))
    assert written["provenance"]["wordrec"] == wordrec.__version__

    save("mine.py", DEAF)
    monkeypatch.setattr(provenance, "__version__", "9.1")
    again = cli("run", "first/recipe.toml", tones, "-o", "again", *flags)
    assert again.json["results"][0]["accuracy"] < first.json["accuracy"]
    saved = json.loads(Path("again/results.json").read_text("utf-8"))
    for told in (again.err, str(saved["caveats"]), Path("again/report.html").read_text("utf-8")):
        assert "has changed since the recipe was written (mine.py)" in told
        assert f"wordrec {wordrec.__version__} and this is 9.1" in told

    third = cli("run", "again/recipe.toml", tones, "-o", "third", *flags)
    assert third.json["caveats"] == first.json["caveats"]


@pytest.mark.slow
def test_a_recipe_without_the_record_runs_and_says_that_it_lacks_it(cli, tones):
    save("r.toml", 'system = "fbe"\nfolds = "test:ann"\ncorpus.checksum = "sha256:0"')
    again = cli("run", "r.toml", tones, "-o", "again", *QUICK)
    assert again.status == 0
    assert any("no record of wordrec's version" in caveat for caveat in again.json["caveats"])


@pytest.mark.parametrize("is_late", [False, True])
def test_a_module_that_the_plugin_imports_is_followed(is_late):
    late = EXTRACTOR + "\ndef unused():\n    import own_sizes\n"
    save("code/own_sizes.py", "CHANNELS = 12")
    wordrec.load_plugin(save("code/mine.py", late if is_late else WITH_HELPER))
    recorded = present(BANDS)
    assert set(recorded.plugins["bands"]) == {"mine.py", "own_sizes.py"}
    save("code/own_sizes.py", "CHANNELS = 1")
    wordrec.load_plugin("code/mine.py")
    (change,) = changes(recorded, BANDS)
    assert "'bands' has changed" in change and "(own_sizes.py)" in change


def test_a_package_is_followed_whole():
    """An entry point only imports its module."""
    save("own_package/__init__.py", "")
    save("own_package/bands.py", WITH_HELPER.replace("own_sizes", ".sizes"))
    sys.path.insert(0, str(Path.cwd()))
    records = []
    for size in ("12", "1"):
        save("own_package/sizes.py", f"CHANNELS = {size}")
        sys.modules.pop("own_package.bands", None)
        import_module("own_package.bands")
        records.append(present(BANDS))
    (change,) = changes(records[0], BANDS)
    assert "(own_package)" in change


def test_a_plugin_that_is_only_moved_or_saved_on_windows_is_the_same():
    wordrec.load_plugin(save("mine.py", EXTRACTOR))
    recorded = present(BANDS)
    wordrec.load_plugin(save("elsewhere/renamed.py", EXTRACTOR.replace("\n", "\r\n")))
    assert changes(recorded, BANDS) == []


def test_the_record_is_of_the_code_that_ran_and_not_of_a_later_edit():
    wordrec.load_plugin(save("mine.py", EXTRACTOR))
    save("mine.py", DEAF)
    recorded = present(BANDS)
    wordrec.load_plugin("mine.py")
    assert len(changes(recorded, BANDS)) == 1


@pytest.mark.filterwarnings("ignore:.*replaces wordrec's own")
def test_a_plugin_in_the_place_of_a_built_in_type_is_noticed_coming_and_going():
    built_in = present({"features.type": "fbe"})
    wordrec.load_plugin(save("mine.py", EXTRACTOR.replace('"bands"', '"fbe"')))
    replaced = present({"features.type": "fbe"})
    assert "'fbe' was not used" in next(replaced.changes_since(built_in))
    assert "is not used now" in next(built_in.changes_since(replaced))


def test_a_plugin_that_only_tuning_tries_is_recorded():
    wordrec.load_plugin(save("mine.py", EXTRACTOR))
    trial = with_tuning(make_trial("mfcc", {}), {"features.type": ["mfcc", "bands"]})
    assert list(Provenance.of([trial]).plugins) == ["bands"]


@pytest.mark.parametrize(
    "settings",
    [
        {"test.noise": "sounds/one.wav", "test.snr_db": 10},
        {"train.room": "sounds/one.wav"},
        {"training.noises": "sounds/one.wav"},
        {"training.rooms": "sounds"},
        {**BANDS, "features.file": "sounds/one.wav"},
    ],
)
def test_a_file_that_a_setting_names_is_followed(settings):
    wordrec.load_plugin(
        save("mine.py", EXTRACTOR.replace("    scale:", '    file: str = ""\n    scale:'))
    )
    hiss("sounds/one.wav", seed=0)
    recorded = present(settings)
    assert changes(recorded, settings) == []
    hiss("sounds/one.wav", seed=1)
    (change,) = changes(recorded, settings)
    assert change.startswith(str(Path.cwd())) and "differs" in change


def test_so_are_weights_that_the_code_names():
    save("code/weights.txt", "1")
    loading = "from pathlib import Path\nGAIN = Path(__file__).with_name('weights.txt').read_text()"
    wordrec.load_plugin(save("code/mine.py", f"{EXTRACTOR}\n{loading}"))
    recorded = present(BANDS)
    save("code/weights.txt", "2")
    assert "weights.txt differs" in changes(recorded, BANDS)[0]


def test_precomputed_features_count_by_their_values():
    settings = {"features": "theirs.npz"}
    np.savez("theirs.npz", a=np.ones((3, 2)), b=np.zeros((3, 2)))
    recorded = present(settings)
    np.savez_compressed("theirs.npz", b=np.zeros((3, 2)), a=np.ones((3, 2)))
    assert changes(recorded, settings) == []
    np.savez("theirs.npz", b=np.ones((3, 2)), a=np.zeros((3, 2)))
    assert "theirs.npz differs" in changes(recorded, settings)[0]


def test_a_papers_file_is_followed():
    records = []
    for states in (3, 4):
        save("paper.toml", f"stated.backend.states = {states}")
        recipe = load_recipe(save("r.toml", 'paper = "paper.toml"'), as_published=True)
        records.append(Provenance.of(recipe.trials, recipe.document["paper"]))
    assert "paper.toml differs" in next(records[1].changes_since(records[0]))


@pytest.mark.slow
def test_a_written_recipe_holds_the_content_of_a_feature_sets_file(cli, tones):
    save("study/mine.toml", 'base = "fbe"\nfeatures.coefficients = 2')
    save("study/r.toml", 'system = "mfcc"\nfeatures = "mine.toml"\nfolds = "test:ann"')
    assert cli("run", "study/r.toml", tones, "-o", "first", *QUICK).status == 0
    save("study/mine.toml", 'base = "fbe"\nfeatures.coefficients = 9')
    (trial,) = load_recipe("first/recipe.toml").trials
    assert (trial.name, trial.system.main.features.coefficients) == ("mine", 2)


def test_paths_lie_beside_the_file_that_gives_them():
    save("study/systems/theirs.toml", 'features = { type = "precomputed", path = "theirs.npz" }')
    (trial,) = load_recipe(save("study/r.toml", 'system = "systems/theirs.toml"')).trials
    assert Path(trial.system.main.features.path) == Path("study/systems/theirs.npz").absolute()

    hiss("study/hiss.wav", seed=0)
    save("study/r.toml", 'system = "few-takes"\nsettings.training.noises = "hiss.wav"')
    (trial,) = load_recipe("study/r.toml").trials
    assert Path(trial.system.training.noises).samefile("study/hiss.wav")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("provenance = 3", "provenance must be a table"),
        ("[provenance]", "provenance.wordrec is missing"),
        ("provenance = { wordrec = '1', plugins = { a = 'b' } }", "plugins.a must be a table"),
        ("provenance = { wordrec = '1', files = { a = [] } }", "provenance.files.a"),
    ],
)
def test_a_damaged_record_is_named(text, message):
    with pytest.raises(wordrec.SettingError, match=re.escape(message)):
        load_recipe(save("r.toml", text))
