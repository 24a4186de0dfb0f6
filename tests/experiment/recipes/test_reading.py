import pytest

from wordrec.errors import SettingError
from wordrec.experiment.recipes.documents import recipe_names
from wordrec.experiment.recipes.reading import load_recipe
from wordrec.system import System

SNRS = 'columns = { sweep = "test.snr_db", values = ["none", 10] }\n'
SOURCE = 'published_on = "elsewhere"\n'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('sytem = "dcsc"', "Did you mean 'system'"),
        ('system = "dcs"', "Did you mean 'dcsc'"),
        ("system = 3", "system must be text"),
        ("settings = 3", "settings must be a table"),
        ("settings.backend.sates = 3", "Did you mean 'states'"),
        ("settings.condition.snr = 3", "Did you mean 'snr_db'"),
        ('folds = ["speaker", "speakers"]', "Did you mean 'speaker'"),
        ('words = "digit"', "Valid choices: digits, letters"),
        ("words = [1, 2]", "must be text"),
        ('measure = "errors"', "Valid choices: accuracy, error"),
        ('base = "paliwal"', "Did you mean 'paliwal-"),
        ("rows.by = 3", "rows.by must be text"),
        ('by = ["sex", ""]', "each of by must be text"),
        ('rows.swep = "x"', "Did you mean 'sweep'"),
        ('rows = { by = "fold", sweep = "x" }', "exactly one"),
        ('rows = { by = "fold", values = [1] }', "rows.values"),
        ('rows.sweep = "backend.states"', "rows.values must be a list"),
        ('rows = { sweep = "backend.states", values = [3, 0] }', "in '0': backend.states"),
        ('rows = { sweep = "backend.states", values = [3, 3] }', "lists 3 more than once"),
        ('rows = { sweep = "backend.states", values = [3], labels = [1, 2] }', "but 2 labels"),
        ("rows.sets = {}", "is empty"),
        ("rows.sets.a = 1", "rows.sets.a must be a table"),
        ('rows.sets.a = { system = "dtw", backend.distance = "itakura" }', "in 'a': .*needs lpc"),
        ('rows.by = "fold"\ncolumns.by = "fold"', "both by fold"),
        (SNRS + "rows.sets.a.condition.snr_db = 3", "both vary test.snr_db"),
        ("[[tables]]\n[[tables]]\ntitel = 'x'", r"tables\[2\].titel.*'title'"),
        ("[[tables]]\n[[tables]]\nsettings.steps.deltas = 9", "table 2: steps.deltas"),
        ("published = [1]\n[[tables]]", "belongs in one of"),
        ("published = [90]", "need published_on"),
        (SOURCE + "published = [90, 80]", "has 2 rows"),
        (SOURCE + SNRS + "published = [[90]]", "has 1 figures, and needs 2"),
        (SOURCE + "published = [101]", "from 0 to 100"),
        (SOURCE + 'rows.by = "fold"\npublished = [90]', "each fold's label"),
        ("title = ", "not valid TOML"),
        ("", "is empty"),
    ],
)
def test_a_fault_is_refused_with_the_file_and_the_cause(load, text, message):
    with pytest.raises(SettingError, match=f"mine.toml: .*{message}"):
        load(text)


def test_an_unknown_recipe_lists_the_shipped_ones():
    with pytest.raises(SettingError, match=r"Did you mean 'nossair-1'.*dautrich-1"):
        load_recipe("nossair")


def test_later_layers_of_settings_win(load):
    recipe = load(
        """
        settings = { backend = { states = 2, mixtures = 2, seed = 2 }, test.seed = 2 }
        [[tables]]
        settings = { backend = { mixtures = 3, seed = 3 }, condition.seed = 3 }
        rows.sets.a.backend.seed = 4
        """,
        {"backend.states": 9},
    )
    (trial,) = recipe.trials
    wanted = {"backend.states": 9, "backend.mixtures": 3, "backend.seed": 4}
    assert trial.system == System.load("dcsc", wanted)
    assert (trial.train.seed, trial.test.seed) == (3, 3)


@pytest.mark.parametrize("key", ["test.snr_db", "condition.snr_db"])
def test_an_override_cannot_make_the_labels_untrue(load, key):
    with pytest.raises(SettingError, match=r"--set cannot change test\.snr_db"):
        load(SNRS, {key: 5})


def test_a_base_gives_what_the_file_leaves_out(load):
    same = load('base = "paliwal-1"\nsettings.backend.states = 3')
    assert same.tables[0].published["1: plain"][0] == 74.3
    assert {(t.system.main.backend.states, t.test.sample_rate_hz) for t in same.trials} == {
        (3, 8000)
    }
    assert load('base = "paliwal-1"\nmeasure = "error"').tables[0].published == {}


def test_bases_in_a_circle_are_refused(load, tmp_path):
    (tmp_path / "other.toml").write_text('base = "mine"')
    with pytest.raises(SettingError, match="circle"):
        load('base = "other"')


def test_paths_are_relative_to_the_recipe(load, tmp_path):
    (tmp_path / "own.toml").write_text("backend.states = 7")
    (trial,) = load('system = "own.toml"\nsettings.test.noise = "fan.wav"').trials
    assert (trial.system.main.backend.states, trial.test.noise) == (7, str(tmp_path / "fan.wav"))


def test_cells_that_are_alike_share_a_trial():
    recipe = load_recipe("dautrich-4")
    # Of 56 cells, (b) repeats 2 of (a), (c) repeats 4 of those, and (d) 7 of (c).
    assert len(recipe.trials) == 56 - 2 - 4 - 7
    assert recipe.tables[3].cells[0] == recipe.tables[2].cells[0]


def test_every_trial_can_be_told_from_the_rest(load):
    seeds = load('settings.test.snr_db = 5\nrows = { sweep = "test.seed", values = [1, 2, 3] }')
    tables = load("[[tables]]\n[[tables]]\nsettings.backend.states = 2")
    for recipe in [seeds, tables, *map(load_recipe, recipe_names())]:
        assert len({(t.name, t.condition) for t in recipe.trials}) == len(recipe.trials)
