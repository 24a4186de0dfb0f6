"""The systems command: presets, and the reference of every setting."""

import json
from argparse import Namespace
from collections.abc import Iterator

from wordrec.audio.finding.endpoints import Endpointer
from wordrec.audio.transforms.conditions import Condition
from wordrec.backends import BACKENDS
from wordrec.cli.arguments import settings_of
from wordrec.cli.terminal import say, say_json
from wordrec.decoding.options import SequenceOptions
from wordrec.experiment.subsets import TrainingCondition
from wordrec.features import EXTRACTORS
from wordrec.features.steps import Steps
from wordrec.settings import Settings
from wordrec.system import AudioOptions, System, TrainingOptions, WeightAndBudget, preset_names

_PREAMBLE = """\
# Settings

This page is the output of `wordrec systems --reference`.

A system is a TOML file with the tables below; `wordrec systems PRESET` prints one to edit, and
`--set backend.states=8` changes one value. A file may begin with `base = "PRESET"` (or another
file) and give only what differs. Changing a table's `type` starts that table from its defaults.
Further streams, whose scores are averaged with the first, each have the tables
`[streams.NAME.features]`, `[streams.NAME.steps]`, `[streams.NAME.backend]` and
`[streams.NAME.share]`. With `features_from = "OTHER"` in place of the first two, a stream has the
features and steps of an earlier one.
A name's ending gives its unit: `_ms`, `_hz`, `_db`, `_frames`. `"none"` leaves a setting unset."""


def systems(options: Namespace) -> None:
    if options.reference:
        lines = list(reference())
    elif options.system is not None:
        system = System.load(options.system, settings_of(options))
        if options.json:
            return say_json(system.to_table())
        lines = system.to_toml().splitlines()
    else:
        descriptions = {name: System.load(name).description for name in preset_names()}
        if options.json:
            return say_json(descriptions)
        lines = [f"{name:<16} {description}" for name, description in descriptions.items()]
    for line in lines:
        say(line)


def reference() -> Iterator[str]:
    """The lines of a Markdown page."""
    extractors, backends = EXTRACTORS.with_installed(), BACKENDS.with_installed()
    groups: dict[str, type[Settings]] = {"`[audio]`": AudioOptions, "`[endpoints]`": Endpointer}
    groups |= {f'`[features]` with `type = "{k}"`': v for k, v in sorted(extractors.items())}
    groups["`[steps]`"] = Steps
    groups |= {f'`[backend]` with `type = "{k}"`': v for k, v in sorted(backends.items())}
    groups["`[share]`"] = WeightAndBudget
    groups["`[training]`"] = TrainingOptions
    groups["`[sequences]`"] = SequenceOptions
    groups["Conditions of an experiment: `train.KEY`, `test.KEY`, or `condition.KEY` for both"] = (
        Condition
    )
    groups["Training subsets: `train.KEY`"] = TrainingCondition
    yield from _PREAMBLE.splitlines()
    for title, group in groups.items():
        yield from ["", f"## {title}", "", (group.__doc__ or "").strip().partition("\n")[0], ""]
        yield from ["| Setting | Default | Meaning | Values |", "|---|---|---|---|"]
        for name, default, meaning, allowed in group.describe():
            if group is not TrainingCondition or not hasattr(Condition, name):
                yield f"| `{name}` | `{json.dumps(default)}` | {meaning} | {allowed} |"
