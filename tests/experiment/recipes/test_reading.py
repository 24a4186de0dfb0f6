import numpy as np
import pytest

from wordrec.corpus import Corpus, Utterance
from wordrec.errors import DataError, SettingError, WordrecWarning
from wordrec.experiment.recipes.corpus import fitting_protocol, with_words
from wordrec.experiment.recipes.reading import load_recipe, recipe_names
from wordrec.experiment.results import Result
from wordrec.experiment.study import Study
from wordrec.report.recipe_tables import fill_tables
from wordrec.system import System

SNRS = 'columns = { sweep = "test.snr_db", values = ["none", 10] }\n'
SOURCE = 'published_on = "elsewhere"\n'


@pytest.fixture
def load(tmp_path):
    def load(text, settings=None):
        (tmp_path / "mine.toml").write_text(text, "utf-8")
        return load_recipe(tmp_path / "mine.toml", settings)

    return load


def corpus_of(words, speakers=("ann", "bob"), takes=2):
    return Corpus(
        Utterance(f"{word}-{speaker}-{take}.wav", word, speaker, take=take)
        for speaker in speakers
        for word in words
        for take in range(takes)
    )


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
        ('rows.by = "talker"', "Valid choices: fold, speaker, group, position"),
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


@pytest.mark.parametrize(
    ("known", "words", "kept"),
    [
        (["1", "Two", "O", "Z", "A", "stop"], "digits", ["1", "Two"]),
        (["1", "Two", "O", "Z", "A", "stop"], "letters", ["A", "O", "Z"]),
        (["1", "o", "z", "stop"], "digits", ["1", "o", "z"]),
        (["a", "b", "c"], ("c", "a"), ["a", "c"]),
    ],
)
def test_words_choose_the_vocabulary(known, words, kept):
    assert with_words(corpus_of(known), words).words == kept


def test_absent_words_are_never_passed_over_in_silence():
    corpus = corpus_of(["yes", "no"])
    with pytest.warns(WordrecWarning, match="all its words"):
        assert len(with_words(corpus, "digits")) == len(corpus)
    with pytest.raises(DataError, match="'yess'"):
        with_words(corpus, ("no", "yess"))


def test_the_first_protocol_that_fits_is_used():
    protocols = load_recipe("dautrich-1").protocols
    assert fitting_protocol(corpus_of("abc", takes=17), protocols) == "speaker-dependent:7+10"
    one_common_word = Corpus([*corpus_of("a", takes=17), *corpus_of("bc", takes=5)])
    for corpus, wanted in [
        (one_common_word, "speaker-dependent"),
        (corpus_of("abc", speakers=[None], takes=1), "random:2"),
    ]:
        with pytest.warns(WordrecWarning, match=f"so {wanted} is used"):
            assert fitting_protocol(corpus, protocols) == wanted


def filled(recipe, *ranks):
    """Ann says B, M, A, A and then Bob does; `ranks` has the true words' positions by trial."""
    corpus = Corpus(Utterance("x.wav", word, who) for who in ("ann", "bob") for word in "BMAA")
    results = [
        Result(trial, corpus.utterances, tuple("11122222"), ("A",) * 8, np.array(own), np.zeros(8))
        for trial, own in zip(recipe.trials, ranks, strict=True)
    ]
    return fill_tables(recipe, Study(corpus, "corpus", tuple(results)))[0]


RANKS = [1, 2, 1, 1, 3, 0, 1, 6]


def test_errors_by_speaker_and_position(load):
    text = 'measure = "error"\nrows.by = "speaker"\ncolumns.by = "position"\n'
    table = filled(load(text + SOURCE + "published.Theirs = [9, 4, 3, nan, 0]"), RANKS)
    assert table.rows == ["ann", "bob", "Theirs", "All"]
    assert table.measured == [
        [25, 0, 0, 0, 0],
        [75, 75, 50, 50, 50],
        [None] * 5,
        [50, 37.5, 25, 25, 25],
    ]
    assert table.to_table().rows[2] == ["Theirs", "- (9.0)", "- (4.0)", "- (3.0)", "-", "- (0.0)"]
    assert table.to_sweep() is None


def test_accuracy_by_group_and_fold(load):
    table = filled(
        load(SOURCE + 'rows.by = "group"\ncolumns.by = "fold"\npublished.All = 9'), RANKS
    )
    assert (table.rows, table.columns) == (
        ["E-set", "M and N", "the rest", "All"],
        ["1", "2", "All"],
    )
    assert table.measured[:3] == [[100, 0, 50], [0, 0, 0], [100, pytest.approx(200 / 3), 75]]
    assert table.to_table().rows[3] == ["All", "66.7", "40.0", "50.0 (9.0)"]
    assert "as published, on elsewhere" in table.to_table().note


def test_a_sweep_is_drawn_from_either_side(load):
    for text in (SNRS, SNRS.replace("columns", "rows")):
        sweep = filled(load(text), [1] * 8, RANKS).to_sweep()
        assert (sweep.x_values, list(sweep.lines.values())) == (["clean", "10 dB"], [[100, 50]])
