"""The papers' own systems, and the departures from them."""

from dataclasses import dataclass, replace

import pytest

from wordrec.backends import BACKENDS, Hmm
from wordrec.errors import SettingError
from wordrec.experiment.recipes.documents import recipe_names
from wordrec.experiment.recipes.reading import load_recipe
from wordrec.experiment.recipes.toml_values import dotted
from wordrec.settings import setting
from wordrec.system import System, preset_names


def departures(recipe):
    return {
        departure.setting: (departure.used, departure.published)
        for table in recipe.tables
        for departure in table.fidelity.departures
    }


def settings_of(trial):
    return dotted(replace(trial.system, description="").to_table())


@pytest.mark.parametrize("name", recipe_names())
def test_the_departures_are_exactly_what_as_published_changes(name):
    ours = load_recipe(name)
    theirs = load_recipe(name, as_published=True)
    changed = {}
    for used, published in zip(ours.trials, theirs.trials, strict=True):
        assert (used.name, used.train, used.test) == (
            published.name,
            published.train,
            published.test,
        )
        before = settings_of(used)
        after = settings_of(published)
        changed |= {key: (before[key], after[key]) for key in before if before[key] != after[key]}
    assert departures(ours) == changed
    assert departures(theirs) == {}


@pytest.mark.parametrize("name", ["karnjanadecha-1", "karnjanadecha-3", "paliwal-1", "paliwal-2"])
def test_published_hmms_are_plain_estimates_on_plain_features(name):
    for trial in load_recipe(name, as_published=True).trials:
        stream = trial.system.main
        assert stream.backend.shrinkage == stream.backend.variance_floor == 0
        assert stream.backend.min_frames == stream.steps.subtract_mean == 0
        assert stream.features.level == "keep"


def test_no_shrinkage_alone_is_not_the_papers_system():
    found = departures(load_recipe("karnjanadecha-2", {"backend.shrinkage": 0}))
    assert found["backend.variance_floor"] == (0.02, 0)
    assert "backend.shrinkage" not in found


def test_the_preset_departs_by_subtracting_the_mean(load):
    found = departures(load('paper = "karnjanadecha"\nsystem = "dcsc"'))
    assert found["steps.subtract_mean"] == (0.3, 0)
    assert found["endpoints.refine"] == (False, True)


def test_a_setting_that_no_paper_knows_of_is_listed_and_switched_off(load, monkeypatch):
    @dataclass(frozen=True, kw_only=True)
    class Improved(Hmm):
        trick: float = setting(0.0, "Added after the recipes were written.", 0, 1)

    monkeypatch.setitem(BACKENDS.classes, "hmm", Improved)
    text = 'base = "karnjanadecha-2"\nsettings.backend.trick = 0.5'
    assert departures(load(text))["backend.trick"] == (0.5, 0)
    assert load(text, as_published=True).trials[0].system.main.backend.trick == 0


def test_set_applies_on_top_of_the_papers_system_and_is_listed():
    settings = {"backend.variance_floor": 0.01, "backend.iterations": 3}
    recipe = load_recipe("karnjanadecha-2", settings, as_published=True)
    assert departures(recipe) == {"backend.variance_floor": (0.01, 0)}
    assert recipe.tables[0].fidelity.choices == (
        ("endpoints.margin_ms", 30),
        ("backend.iterations", 3),
    )


def test_another_part_or_stream_is_one_departure(load):
    settings = {"backend.type": "dtw", "streams.more.features.type": "mfcc"}
    found = departures(load('base = "karnjanadecha-2"', settings, as_published=True))
    assert found == {
        "backend.type": ("dtw", "hmm"),
        "streams.more.features.type": ("mfcc", "none"),
        "streams.more.backend.type": ("hmm", "none"),
    }


@pytest.mark.parametrize("preset", sorted(set(preset_names()) - {"lpc-dtw"}))
def test_no_other_preset_passes_for_a_papers_system(load, preset):
    assert departures(load(f'paper = "ephraim"\nsystem = "{preset}"'))


def test_a_paper_of_ones_own_lies_beside_the_recipe(load, tmp_path):
    (tmp_path / "theirs.toml").write_text('stated.features.type = "mfcc"\nchosen.steps.deltas = 1')
    recipe = load('paper = "theirs.toml"\nsystem = "mfcc"', as_published=True)
    expected = System.from_table({"features": {"type": "mfcc"}, "steps": {"deltas": 1}})
    assert recipe.trials[0].system == expected


@pytest.mark.parametrize(
    ("text", "paper", "message"),
    [
        ('system = "dcsc"', "", "needs a recipe that names its `paper`"),
        ('paper = "palival"', "", "Did you mean 'paliwal'"),
        ("paper = 3", "", "paper must be text"),
        ('paper = "absent.toml"', "", "absent.toml"),
        ('paper = "paliwal"\nsystem = "dcsc"', "", "no system with features.type = dcsc"),
        ('base = "karnjanadecha-2"\nrows.sets.a.backend.type = "dtw"', "", "backend.type = dtw"),
        ('paper = "p.toml"', "stated.backend.sates = 3", r"p\.toml: .*Did you mean 'states'"),
        ('paper = "p.toml"', "chosen = 3", "chosen must be a table"),
        ('paper = "p.toml"', "stated.steps.deltas = 1\nchosen.steps.deltas = 1", "both stated"),
    ],
)
def test_faults_are_named(load, tmp_path, text, paper, message):
    (tmp_path / "p.toml").write_text(paper)
    with pytest.raises(SettingError, match=message):
        load(text, as_published=True)


def test_nossairs_rows_share_one_fft_and_have_no_floor():
    extractors = [trial.system.main.features for trial in load_recipe("nossair-1").trials]
    assert {(features.fft_size(16000), features.floor_db) for features in extractors} == {
        (512, None)
    }
    assert {features.frame_length(16000) for features in extractors} == {480, 160}


def test_dautrichs_rows_follow_his_equations():
    streams = {trial.name: trial.system.main for trial in load_recipe("dautrich-2").trials}
    square = streams["(k) Square 2, 4"].backend
    # Eq. 27: the first frame is from 1 to 2, and the last from N - 4 to N.
    assert (square.start_slack_frames, square.end_slack_frames) == (1, 4)
    assert not streams["(g) 12 components"].steps.standardise_components
    assert {stream.features.critical_filters for stream in streams.values()} == {"fir"}
