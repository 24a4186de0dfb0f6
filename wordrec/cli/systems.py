"""`wordrec systems`."""

from __future__ import annotations

import json
from argparse import ArgumentParser, Namespace
from collections.abc import Collection
from typing import TYPE_CHECKING

from wordrec.cli import shared_options
from wordrec.cli.terminal import say, say_json

if TYPE_CHECKING:
    from wordrec.settings import Settings

SUMMARY = "list the presets, or print one as TOML to edit"

_REFERENCE_INTRODUCTION = """\
# Settings

This page is the output of `wordrec systems --reference`.

A system is a TOML file with the tables below; `wordrec systems PRESET` prints one to edit, and
`--set backend.states=8` changes one value. A file may begin with `base = "PRESET"` (or another
file) and give only what differs. Changing a table's `type` starts that table from its defaults.
Further streams, whose scores are averaged with the first, each have the tables
`[streams.NAME.features]`, `[streams.NAME.steps]`, `[streams.NAME.backend]` and
`[streams.NAME.share]`. With `features_from = "OTHER"` in place of the first two, a stream has the
features and steps of an earlier one.
A name's ending gives its unit: `_ms`, `_hz`, `_db`, `_frames`. `"none"` leaves a setting unset.
"""


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("system", nargs="?", metavar="SYSTEM", help="a preset or TOML file")
    parser.add_argument(
        "--reference", action="store_true", help="explain every setting, in Markdown"
    )
    shared_options.add_set(parser)
    shared_options.add_json(parser)


def run(options: Namespace) -> None:
    if options.reference:
        for line in reference():
            say(line)
    elif options.system is not None:
        _show_system(options)
    else:
        _list_presets(options)


def _show_system(options: Namespace) -> None:
    from wordrec.cli.option_values import settings_of
    from wordrec.system import System

    system = System.load(options.system, settings_of(options))
    if options.json:
        say_json(system.to_table())
        return
    for line in system.to_toml().splitlines():
        say(line)


def _list_presets(options: Namespace) -> None:
    from wordrec.system import System, preset_names

    descriptions = {name: System.load(name).description for name in preset_names()}
    if options.json:
        say_json(descriptions)
        return
    for name, description in descriptions.items():
        say(f"{name:<16} {description}")


def reference() -> list[str]:
    """The lines of a Markdown page that explains every setting, installed plugins' too."""
    from wordrec.audio.finding.endpoints import Endpointer
    from wordrec.audio.transforms.conditions import Condition
    from wordrec.backends import BACKENDS
    from wordrec.decoding.options import SequenceOptions
    from wordrec.experiment.subsets import TrainingCondition
    from wordrec.features import EXTRACTORS
    from wordrec.features.steps import Steps
    from wordrec.system import AudioOptions, SpeakerOptions, TrainingOptions, WeightAndBudget

    lines = _REFERENCE_INTRODUCTION.splitlines()
    lines += _section("`[audio]`", AudioOptions)
    lines += _section("`[endpoints]`", Endpointer)
    for name, extractor in sorted(EXTRACTORS.with_installed().items()):
        lines += _section(f'`[features]` with `type = "{name}"`', extractor)
    lines += _section("`[steps]`", Steps)
    for name, backend in sorted(BACKENDS.with_installed().items()):
        lines += _section(f'`[backend]` with `type = "{name}"`', backend)
    lines += _section("`[share]`", WeightAndBudget)
    lines += _section("`[training]`", TrainingOptions)
    lines += _section("`[speakers]`", SpeakerOptions)
    lines += _section("`[sequences]`", SequenceOptions)
    lines += _section(
        "Conditions of an experiment: `train.KEY`, `test.KEY`, or `condition.KEY` for both",
        Condition,
    )
    lines += _section(
        "Training subsets: `train.KEY`", TrainingCondition, listed_above=Condition().to_table()
    )
    return lines


def _section(title: str, group: type[Settings], listed_above: Collection[str] = ()) -> list[str]:
    """A heading, the first line of the group's docstring, and a table of its settings."""
    summary, _, _ = (group.__doc__ or "").strip().partition("\n")
    lines = ["", f"## {title}", "", summary, ""]
    lines += ["| Setting | Default | Meaning | Values |", "|---|---|---|---|"]
    for setting in group.describe():
        if setting.name not in listed_above:
            default = json.dumps(setting.default)
            lines.append(
                f"| `{setting.name}` | `{default}` | {setting.meaning} | {setting.allowed} |"
            )
    return lines
