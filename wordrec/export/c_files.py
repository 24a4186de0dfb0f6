"""The C sources of a model, and upper bounds on their working memory, from its tables' sizes."""

import math
import re
from pathlib import Path
from string import Template
from typing import NamedTuple

from wordrec.audio import limits, recording
from wordrec.audio.finding import bands, endpoints, voicing
from wordrec.backends.hmm import densities
from wordrec.backends.hybrid import layers
from wordrec.backends.hybrid.layers import TAPS
from wordrec.export import front_ends
from wordrec.export.c_source import Definitions, Table, array, number, string
from wordrec.export.tables import model_table
from wordrec.features import spectral
from wordrec.pipeline.model import phrases
from wordrec.pipeline.model import trained as decisions
from wordrec.pipeline.streaming import keyword_search, prominence, spotter

RUNTIME = Path(__file__).with_name("runtime")
# The C knows a constant of one of these as MODULE_NAME, and one in seconds as MODULE_NAME_SAMPLES.
_DESIGN = (bands, decisions, densities, endpoints, keyword_search, layers, prominence, recording)
_DESIGN += (phrases, spectral, spotter, voicing)  # type: ignore[assignment]
# Measured for a Cortex-M4 with gcc -O2, and rounded up. The code includes its part of libm.
_CODE_BYTES = 28_000
STACK_BYTES = 2_000
_NOTICE = "/* Written by `wordrec export`. */\n"
TILE_FRAMES = 8
# The listener's own fields, and the padding that aligns each array.
_SMALL_CHANGE = 160


class Memory(NamedTuple):
    """In bytes. A clip that is longer than any word also needs the `spotter`'s."""

    fixed: int
    per_256_samples: int
    spotter: int
    listener: int


class Sources(NamedTuple):
    files: dict[str, str]
    flash_bytes: int
    memory: Memory


def c_sources(trained: decisions.TrainedModel) -> Sources:
    files = {path.name: path.read_text("utf-8") for path in sorted(RUNTIME.glob("*.[ch]"))}
    model = model_table(trained)
    definitions = Definitions()
    rate_hz = trained.sample_rate_hz
    memory = memory_for(model)
    streams = model["streams"].items
    speed_count = max(own["speeds"] for own in streams)
    response = front_ends.resampling_filter()
    design = _constants_in("".join(files.values()), rate_hz) | {
        "WR_STREAM_COUNT": len(streams),
        "WR_SPEED_COUNT": speed_count,
        "WR_TILE": TILE_FRAMES,
        "WR_RESAMPLING_PHASES": front_ends.RESAMPLING_PHASES,
    }
    public = {
        "WORDREC_RATE_HZ": rate_hz,
        "WORDREC_WORD_COUNT": len(trained.words),
        "WORDREC_THRESHOLD": float(trained.sets[0].calibration.threshold),
        "WORDREC_LEAST_SAMPLES": -int(-limits.MIN_WORD_S * rate_hz // 1),
        "WORDREC_LONGEST_WORD_SAMPLES": int(spotter.longest_word_s(trained) * rate_hz),
        "WORDREC_MOST_SAMPLES": int(limits.MAX_WORD_S * rate_hz),
        "WORDREC_RESAMPLING_REACH": front_ends.RESAMPLING_REACH,
        "WORDREC_LISTENER_BYTES": memory.listener,
        "WORDREC_CLIP_BYTES(count)": f"\\\n    ({memory.fixed} + {memory.per_256_samples} * "
        f"((size_t)(count) / 256 + 1) + \\\n     "
        f"((count) > WORDREC_LONGEST_WORD_SAMPLES ? {memory.spotter} : 0))",
    }
    initialiser = definitions.initialiser(model)
    words = ",\n    ".join(map(string, trained.words))
    files |= {"design.h": _header(design), "model.h": _header(public)}
    files["model.c"] = (
        f'{_NOTICE}#include "tables.h"\n\n'
        f"const char *const wordrec_words[WORDREC_WORD_COUNT] = {{\n    {words}}};\n\n"
        f"{definitions.text()}\nconst wr_tables wr_model = {initialiser};\n\n"
        f"const float wr_resampling_filter[] = {array(response)};\n"
    )
    files["README.md"] = _readme(rate_hz, memory)
    flash_bytes = _CODE_BYTES + definitions.byte_count + response.nbytes * (speed_count > 1)
    return Sources(files, flash_bytes, memory)


def _readme(rate_hz: int, memory: Memory) -> str:
    template = Template((RUNTIME / "README.md").read_text("utf-8"))
    return template.substitute(rate_hz=rate_hz, listener_kb=math.ceil(memory.listener / 1000))


def _constants_in(source: str, rate_hz: int) -> Table:
    found = {}
    for module in _DESIGN:
        prefix = module.__name__.rpartition(".")[2].upper()
        for macro, name in sorted(set(re.findall(rf"\b({prefix}_(\w+))", source))):
            value = getattr(module, name.replace("_SAMPLES", "_S"))
            found[macro] = round(value * rate_hz) if name.endswith("_SAMPLES") else value
    return found


def _header(macros: Table) -> str:
    texts = (value if isinstance(value, str) else number(value) for value in macros.values())
    return _NOTICE + "".join(map("#define {} {}\n".format, macros, texts))


def memory_for(model: Table) -> Memory:
    """It counts in floats until the end. A stage gives back its memory when the next begins."""
    streams = model["streams"].items
    spotting = model["spotting"]
    words = len(model["is_voiced"])
    first_pass = streams[spotting["stream"]]["front_end"]
    endpointer = model["endpointer"]
    voicing = 1.5 * model["fft_size"] + 64
    # Across a pause, the endpointer looks for a voice while it holds a spectrum of its own.
    finding = voicing + endpointer["framing"]["fft_size"] if endpointer["max_pause_frames"] else 0
    stages = [(finding, (endpointer["bands"]["outputs"] + 5.25) / endpointer["framing"]["hop"])]
    stages += [_scoring(own["front_end"], own, own["chains"]["states"].size, 0) for own in streams]
    stages.append(_scoring(first_pass, spotting, 2 * len(spotting["states"]), 3))
    fixed, per_sample = map(max, zip(*stages, strict=True))
    if any(own["speeds"] > 1 for own in streams):  # it then holds the samples at one speed
        per_sample = (1 + max(per_sample, 1)) / model["speeds"].min()
    fixed = max(fixed, voicing) + spotting["history_blocks"]
    fixed += (len(streams) + 1) * (words + 2) + _SMALL_CHANGE
    slots = spotting["window"] // first_pass["framing"]["hop"] + 1
    spotter = 4 * (spotting["history_blocks"] + slots * (2 + _measured_width(first_pass)))
    fixed = math.ceil(4 * fixed)
    per_256 = math.ceil(4 * 256 * per_sample)
    window = 2 * spotting["window"] + per_256 * (spotting["window"] // 256 + 1)
    return Memory(fixed, per_256, spotter, fixed + spotter + window)


def _measured_width(front_end: Table) -> int:
    return front_end.get("filters", {}).get("outputs", front_end["basis"]["outputs"] + 2)


def _scoring(front_end: Table, owner: Table, paths: int, per_step: float) -> tuple[float, float]:
    """The fixed floats, and those for each sample, to extract features and score their states."""
    advance = front_end.get("advance", 1)
    deltas = front_end["deltas"]
    statics = len(front_end["mean_fractions"])
    scratch = 0
    per_frame = max(_measured_width(front_end), front_end["basis"]["outputs"] * deltas)
    per_step += statics * max(deltas, 1) * ("time_terms" in front_end)
    fixed = paths + 2 * statics * (deltas + 1)
    spare_frames = front_end.get("longest", 0) + advance
    for scorer in (owner[key] for key in ("words", "filler") if key in owner):
        fixed += (TILE_FRAMES + 1) * (scorer["states"] + 2)
        for own in scorer["mixtures"].items if "mixtures" in scorer else ():
            components = len(own["constants"]) * (own["components"] > 1)
            scratch = max(scratch, 2 * own["dimensions"] + components + 8)
        for own in scorer["network"].items if "network" in scorer else ():
            units = own["matrices"].items[0]["rows"]
            width = own["dimensions"]
            scratch = (TAPS + 1) * max(units, width) + width + 5
            per_step += units / own["stride"] + max(units / own["stride"], width)
        spare_frames += advance * (scorer["least_frames"] + 2 + TILE_FRAMES)
    per_frame += per_step / advance
    fixed += max(TILE_FRAMES * scratch, front_end["framing"]["fft_size"] + 512)
    fixed += per_frame + spare_frames * per_step / advance
    return fixed, per_frame / front_end["framing"]["hop"]
