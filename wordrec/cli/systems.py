"""The systems command: presets, and the reference of every setting."""

import json
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

from wordrec._support.text import text_template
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

_REFERENCE = Path(__file__).with_name("templates") / "reference.txt"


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
    extractors = EXTRACTORS.with_installed()
    backends = BACKENDS.with_installed()
    groups: dict[str, type[Settings]] = {"`[audio]`": AudioOptions, "`[endpoints]`": Endpointer}
    groups |= {f'`[features]` with `type = "{k}"`': v for k, v in sorted(extractors.items())}
    groups["`[steps]`"] = Steps
    groups |= {f'`[backend]` with `type = "{k}"`': v for k, v in sorted(backends.items())}
    groups["`[share]`"] = WeightAndBudget
    groups["`[training]`"] = TrainingOptions
    groups["`[sequences]`"] = SequenceOptions
    conditions = "Conditions of an experiment: `train.KEY`, `test.KEY`, or `condition.KEY` for both"
    groups[conditions] = Condition
    groups["Training subsets: `train.KEY`"] = TrainingCondition
    inherited = {TrainingCondition: Condition().to_table()}
    page = text_template(_REFERENCE).render(groups=groups, inherited=inherited, json=json.dumps)
    yield from page.splitlines()
