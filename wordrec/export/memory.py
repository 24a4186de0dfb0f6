"""Upper bounds on the working memory of the C runtime, from the sizes in its tables."""

import math
from typing import NamedTuple

from wordrec.backends.hybrid.layers import TAPS
from wordrec.export.c_source import Table

TILE_FRAMES = 8
# The listener's own fields, and the padding that aligns each array.
_SMALL_CHANGE = 160


class Memory(NamedTuple):
    """In bytes. A clip that is longer than any word also needs the `spotter`'s."""

    fixed: int
    per_256_samples: int
    spotter: int
    listener: int


def memory_for(model: Table) -> Memory:
    """It counts in floats until the end. A stage gives back its memory when the next begins."""
    streams, spotting, words = model["streams"].items, model["spotting"], len(model["is_voiced"])
    first_pass, endpointer = streams[spotting["stream"]]["front_end"], model["endpointer"]
    stages = [(0.0, (endpointer["bands"]["outputs"] + 5.25) / endpointer["framing"]["hop"])]
    stages += [_scoring(own["front_end"], own, own["chains"]["states"].size, 0) for own in streams]
    stages.append(_scoring(first_pass, spotting, 2 * len(spotting["states"]), 3))
    fixed, per_sample = map(max, zip(*stages, strict=True))
    if any(own["speeds"] > 1 for own in streams):  # it then holds the samples at one speed
        per_sample = (1 + max(per_sample, 1)) / model["speeds"].min()
    fixed = max(fixed, 1.5 * model["fft_size"] + 64) + spotting["history_blocks"]
    fixed += (len(streams) + 1) * (words + 2) + _SMALL_CHANGE
    slots = spotting["window"] // first_pass["framing"]["hop"] + 1
    spotter = 4 * (spotting["history_blocks"] + slots * (2 + _measured_width(first_pass)))
    fixed, per_256 = math.ceil(4 * fixed), math.ceil(4 * 256 * per_sample)
    window = 2 * spotting["window"] + per_256 * (spotting["window"] // 256 + 1)
    return Memory(fixed, per_256, spotter, fixed + spotter + window)


def _measured_width(front_end: Table) -> int:
    return front_end.get("filters", {}).get("outputs", front_end["basis"]["outputs"] + 2)


def _scoring(front_end: Table, owner: Table, paths: int, per_step: float) -> tuple[float, float]:
    """The fixed floats, and those for each sample, to extract features and score their states."""
    advance, deltas = front_end.get("advance", 1), front_end["deltas"]
    statics, scratch = len(front_end["mean_fractions"]), 0
    per_frame = max(_measured_width(front_end), front_end["basis"]["outputs"] * deltas)
    per_step += statics * max(deltas, 1) * ("time_terms" in front_end)
    fixed, spare_frames = paths + 2 * statics * (deltas + 1), front_end.get("longest", 0) + advance
    for scorer in (owner[key] for key in ("words", "filler") if key in owner):
        fixed += (TILE_FRAMES + 1) * (scorer["states"] + 2)
        for own in scorer["mixtures"].items if "mixtures" in scorer else ():
            components = len(own["constants"]) * (own["components"] > 1)
            scratch = max(scratch, 2 * own["dimensions"] + components + 8)
        for own in scorer["network"].items if "network" in scorer else ():
            units, width = own["matrices"].items[0]["rows"], own["dimensions"]
            scratch = (TAPS + 1) * max(units, width) + width + 5
            per_step += units / own["stride"] + max(units / own["stride"], width)
        spare_frames += advance * (scorer["least_frames"] + 2 + TILE_FRAMES)
    per_frame += per_step / advance
    fixed += max(TILE_FRAMES * scratch, front_end["framing"]["fft_size"] + 512)
    fixed += per_frame + spare_frames * per_step / advance
    return fixed, per_frame / front_end["framing"]["hop"]
