"""What the user sets wins, and what cannot apply is said."""

import pytest

import wordrec
from tests.strings import write_strings
from wordrec import System, WordrecWarning
from wordrec.errors import collecting_warnings
from wordrec.pipeline.training.settings import effective_system


def effective(system, settings=None, has_strings=True):
    with collecting_warnings() as messages:
        return effective_system(System.load(system, settings), has_strings), messages


def test_the_users_settings_win_over_a_presets_changes_for_strings(tmp_path):
    (tmp_path / "mine.toml").write_text(
        'base = "pretrained"\nsequences.language_weight = 7\ntraining.copies = 1\n'
    )
    settings = {"sequences.language_weight": 7, "training.copies": 1}
    (tmp_path / "printed.toml").write_text(System.load("pretrained", settings).to_toml())
    stock = effective("pretrained")[0]
    assert (stock.sequences.language_weight, stock.training.copies) == (13, 0)
    for given in ("pretrained", settings), (tmp_path / "mine.toml",), (tmp_path / "printed.toml",):
        system = effective(*given)[0]
        assert (system.sequences.language_weight, system.training.copies) == (7, 1)
        assert system.streams[0] == stock.streams[0]


def test_a_setting_wins_even_with_the_value_that_the_preset_has_for_words():
    assert effective("pretrained", {"training.copies": 12})[0].training.copies == 12


def test_changes_go_with_the_table_whose_type_is_replaced():
    with pytest.warns(WordrecWarning, match="'dcsc' is left out"):
        assert len(effective("pretrained", {"streams.dcsc.backend.type": "dtw"})[0].streams) == 2


@pytest.mark.parametrize("preset", ["connected", "pretrained", "mfcc", "dcsc", "few-takes"])
@pytest.mark.parametrize("has_strings", [False, True])
def test_a_preset_as_it_is_gets_no_warning(preset, has_strings):
    assert effective(preset, None, has_strings)[1] == []


@pytest.mark.parametrize(
    ("preset", "settings", "has_strings", "message"),
    [
        ("accurate", {}, True, "the stream 'hybrid' is left out: it cannot follow strings"),
        ("pretrained", {"streams.hybrid.backend.states": 4}, True, "does not name it"),
        ("pretrained", {"training.copies": 7}, True, "more than 6 of training.copies"),
        ("connected", {"backend.states": 8}, True, "backend.states cannot .* sequences.state_ms"),
        (
            "connected",
            {"streams.bottleneck.backend.iterations": 2},
            True,
            "neck.backend.iterations",
        ),
        ("connected", {"backend.silence": False}, True, "backend.silence cannot"),
        ("mfcc", {"backend.mmi_iterations": 1}, True, "backend.mmi_iterations cannot"),
        ("mfcc", {"sequences.silences": 2}, False, "sequences.silences cannot"),
        ("mfcc", {"training.extra_speeds": [0.9], "share.extra_speeds": "off"}, False, "speeds"),
    ],
)
def test_what_cannot_apply_is_said(preset, settings, has_strings, message):
    with pytest.warns(WordrecWarning, match=message):
        assert len(effective(preset, settings, has_strings)[1]) == 1


def test_states_apply_to_strings_once_their_length_is_unset():
    system, messages = effective("connected", {"backend.states": 8, "sequences.state_ms": "none"})
    assert ([s.backend.states for s in system.streams], messages) == ([8, 8], [])


def test_a_sweep_on_strings_compares_different_systems_and_keeps_its_caveats(tmp_path):
    changes = {"sequences.changes": ["sequences.word_penalty=0"], "backend.iterations": 3}
    base = System.load("mfcc", changes)
    systems = {str(n): System.load(base, {"sequences.word_penalty": n}) for n in (0, 100)}
    with pytest.warns(WordrecWarning):
        study = wordrec.compare(write_strings(tmp_path), systems, folds="speaker:2", jobs=1)
    assert study.result("0").wer < 0.1 < study.result("100").wer
    assert "In 'mfcc', backend.iterations cannot apply to strings" in study.caveats
