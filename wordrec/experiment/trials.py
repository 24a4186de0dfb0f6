"""Making a trial from a system and dotted settings."""

import os
from collections.abc import Mapping
from typing import Any

from wordrec.audio.altering.conditions import Condition
from wordrec.experiment.results import Trial
from wordrec.settings import require_table
from wordrec.system import System, nested


def make_trial(
    system: "str | System", settings: Mapping[str, Any], name: str | None = None
) -> Trial:
    """`train.KEY` and `test.KEY` set a condition, `condition.KEY` both, and the rest the system."""
    table = nested(settings)
    tables = {side: table.pop(side, {}) for side in ("condition", "train", "test")}
    for side, own in tables.items():
        require_table(own, side)
    conditions = []
    for side in ("train", "test"):
        own = {**tables["condition"], **tables[side]}
        if isinstance(own.get("noise"), str) and own["noise"] != "white":
            own["noise"] = os.path.abspath(own["noise"])  # noqa: PTH100 (workers start elsewhere)
        conditions.append(Condition.from_table(own, side))
    loaded = System.load(system, table)
    return Trial(name or loaded.name, loaded, *conditions)
