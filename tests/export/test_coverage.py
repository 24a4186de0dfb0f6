"""Which settings the export refuses, and by what name."""

from dataclasses import dataclass, replace
from pathlib import Path

import pytest

import wordrec
from wordrec._support.toml_tables import parse_assignment
from wordrec.backends import BACKENDS
from wordrec.export.coverage import obstacles
from wordrec.features import EXTRACTORS
from wordrec.recognizer import trained_model_of

KEPT_MODEL = Path(__file__).parent.parent / "models" / "format3-hmm.wordrec"


@pytest.fixture(scope="module")
def obstacles_with():
    """Those of an exportable model, if it had this system. Its weights are not looked at."""
    trained = trained_model_of(wordrec.load(KEPT_MODEL))

    def find(preset, *assignments):
        settings = dict(parse_assignment(text.replace(" ", "")) for text in assignments)
        return obstacles(replace(trained, system=wordrec.System.load(preset, settings)))

    return find


@pytest.mark.parametrize("preset", ["mfcc", "fbe", "dcsc", "tiny", "few-takes", "accurate"])
def test_the_manuals_presets_are_covered(preset, obstacles_with):
    assert obstacles_with(preset) == []


@pytest.mark.parametrize(
    ("preset", "assignment"),
    [
        ("fbe", "backend.type = dtw"),
        ("fbe", "backend.filler_margins = true"),
        ("fbe", "features.type = lpc"),
        ("fbe", "features.type = kaldi-mfcc"),
        ("fbe", "features.masking = simultaneous"),
        ("fbe", "features.predictor_order = 2"),
        ("dcsc", "features.block_change_db = 20.0"),
        ("dcsc", "features.type = segment"),
        ("fbe", "steps.pitch = true"),
        ("fbe", "steps.smooth_frames = 3"),
        ("fbe", "steps.tandem_units = 16"),
        ("fbe", "endpoints.refine = true"),
        ("fbe", "training.noise_robust = true"),
        ("accurate", "streams.hybrid.backend.filler_margins = true"),
    ],
)
def test_a_setting_that_the_runtime_lacks_is_refused_by_name(preset, assignment, obstacles_with):
    assert obstacles_with(preset, assignment) == [f"the C runtime lacks {assignment}"]


@pytest.mark.parametrize(
    ("section", "registry", "parent"),
    [("features", EXTRACTORS, "mfcc"), ("backend", BACKENDS, "hmm")],
)
def test_a_plugin_is_refused_though_it_extends_a_class_that_is_covered(
    section, registry, parent, obstacles_with, monkeypatch
):
    @dataclass(frozen=True, kw_only=True)
    class Mine(registry.classes[parent]):
        type_name = "mine"

    monkeypatch.setitem(registry.classes, "mine", Mine)
    assignment = f"{section}.type = mine"
    assert obstacles_with("mfcc", assignment) == [f"the C runtime lacks {assignment}"]
