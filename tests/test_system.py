import re
from pathlib import Path

import pytest

from wordrec import SettingError, System
from wordrec._support.toml_tables import parse_assignment
from wordrec.cli.systems import reference
from wordrec.pipeline.front_end.extraction import probe
from wordrec.system import preset_names


@pytest.mark.parametrize("name", preset_names())
def test_a_preset_survives_its_own_toml(name, tmp_path):
    system = System.load(name)
    (tmp_path / "copy.toml").write_text(system.to_toml())
    assert System.load(tmp_path / "copy.toml") == system
    assert system.description


def test_a_file_gives_only_what_differs_from_its_base(tmp_path):
    (tmp_path / "a.toml").write_text('base = "mfcc"\n[backend]\nstates = 7\n')
    (tmp_path / "b.toml").write_text('base = "a.toml"\nsteps.deltas = 1\n')
    system = System.load(tmp_path / "b.toml")
    assert system == System.load("mfcc", {"backend.states": 7, "steps.deltas": 1})
    assert system != System.load("mfcc")
    assert system.name == "b"


def test_a_new_type_starts_its_table_afresh_in_any_order():
    system = System.load("mfcc", {"backend.power": 1, "backend.type": "dtw"})
    assert system.main.backend.type_name == "dtw"
    assert system.main.backend.power == 1


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_toml_as_windows_saves_it(encoding, tmp_path):
    (tmp_path / "s.toml").write_bytes("[backend]\r\nstates = 7\r\n".encode(encoding))
    assert System.load(tmp_path / "s.toml").main.backend.states == 7


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"backend.stats": 3}, "Did you mean 'states'"),
        ({"bakend.states": 3}, "Did you mean 'backend'"),
        ({"backend": 3}, "must be a table"),
        ({"backend.states": 0}, "backend.states must be a whole number from 1 to 64"),
        ({"backend.states": 2.5}, "whole number"),
        ({"backend.states": True}, "whole number"),
        ({"backend.shrinkage": float("nan")}, "must be a number"),
        ({"backend.covariance": "diag"}, "Valid choices: full, diagonal"),
        ({"features.type": "pncc"}, "Valid choices: bottleneck, dcsc"),
        ({"backend.type": "dtw", "backend.distance": "itakura"}, "needs lpc features"),
        ({"steps.threshold_db": 40}, "works on log energies"),
        ({"training.extra_speeds": [2]}, "from 0.7 to 1.4"),
        ({"streams.more.features.typo": 1}, "streams.more.features.typo"),
    ],
)
def test_senseless_settings_are_refused(settings, message):
    with pytest.raises(SettingError, match=re.escape(message)):
        System.load("mfcc", settings)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"features.high_hz": 7600}, "up to 4000"),
        ({"features.filters": 200}, "Use at most"),
        ({"steps.principal_components": 40}, "at most 39"),
    ],
)
def test_settings_that_depend_on_the_audio_are_refused(settings, message):
    with pytest.raises(SettingError, match=message):
        probe(System.load("mfcc", settings), 8000)


@pytest.mark.parametrize(
    ("text", "message"), [("states = ", "not valid TOML"), ('base = "s.toml"', "circle")]
)
def test_a_broken_file_is_named(text, message, tmp_path):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(SettingError, match=f"s.toml.*{message}"):
        System.load(tmp_path / "s.toml")


def test_assignments_are_typed_as_in_toml():
    texts = ["a=8", "a = true", "a=[1, -1]", "a=full", "a=x=y"]
    assert [parse_assignment(text)[1] for text in texts] == [8, True, [1, -1], "full", "x=y"]


def test_the_settings_page_is_current():
    page = Path(__file__).parent.parent / "docs" / "reference" / "settings.md"
    assert page.read_text().splitlines() == list(reference()), "rerun wordrec systems --reference"


def test_a_stream_follows_the_features_of_another():
    changes = {"streams.whisper.features.model": "mine", "streams.whisper.steps.deltas": 1}
    *_, first, second = System.load("pretrained", changes).streams
    assert second.features is first.features and second.features.model == "mine"
    assert second.steps.deltas == 1


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"features_from": "wisper"}, "features_from: Did you mean 'whisper'"),
        ({"features_from": "whisper_hybrid"}, "Valid choices: main, hybrid, dcsc, whisper$"),
        ({"features_from": [1]}, "features_from: Valid choices"),
        ({"steps": {"deltas": 1}}, "Valid choices: features_from, backend, share"),
    ],
)
def test_it_names_an_earlier_stream_and_has_no_features_of_its_own(changes, message):
    with pytest.raises(SettingError, match=message):
        System.load("pretrained", {"streams.whisper_hybrid": changes})
