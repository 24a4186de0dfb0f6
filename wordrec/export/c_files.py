"""The C sources of a model: the runtime as it is, and the files that are written for it."""

import math
from collections.abc import Mapping
from pathlib import Path
from string import Template
from typing import NamedTuple

from wordrec._support.arrays import Floats
from wordrec.audio import limits
from wordrec.export import front_ends, structs
from wordrec.export.c_source import Definitions, array, number, string
from wordrec.export.constants import design_constants
from wordrec.export.memory import BLOCK_SAMPLES, MOST_CANDIDATES, TILE_FRAMES, Memory, memory_for
from wordrec.export.tables import model_tables
from wordrec.pipeline.model.trained import VOICELESS_FACTOR, TrainedModel
from wordrec.pipeline.spotting.search import STEP_FRAMES, longest_word_s

_RUNTIME = Path(__file__).with_name("runtime")
_NOTICE = "/* Written by `wordrec export`. */\n"
# Measured for a Cortex-M4 with gcc -O2, and rounded up. The code includes its part of libm.
_CODE_BYTES = 28_000
_ENCODER_CODE_BYTES = 3_000
_STACK_BYTES = 2_000


class Sources(NamedTuple):
    """The text of each file by its name, and what a listener needs on a microcontroller."""

    files: dict[str, str]
    flash_bytes: int
    ram_bytes: int


def c_sources(trained: TrainedModel, threshold: float | None = None) -> Sources:
    """A `threshold` replaces the model's own."""
    if threshold is None:  # as in `Spotted.as_a_clip`
        threshold = trained.sets[0].calibration.threshold or VOICELESS_FACTOR
    tables = model_tables(trained)
    memory = memory_for(tables)
    resampling_filter = front_ends.resampling_filter()
    model_source, table_bytes = _model_source(trained, tables, resampling_filter)

    files = {path.name: path.read_text("utf-8") for path in sorted(_RUNTIME.glob("*.[ch]"))}
    files["design.h"] = _design_header(trained, tables)
    files["model.h"] = _model_header(trained, memory, float(threshold))
    files["model.c"] = model_source
    files["README.md"] = _readme(trained.sample_rate_hz, memory)

    flash_bytes = _CODE_BYTES + table_bytes
    if _speed_count(tables) > 1:  # otherwise the linker drops the resampler
        flash_bytes += resampling_filter.nbytes
    if _has_encoder(tables):
        flash_bytes += _ENCODER_CODE_BYTES
    return Sources(files, flash_bytes, ram_bytes=memory.listener_bytes + _STACK_BYTES)


def _speed_count(tables: structs.Tables) -> int:
    return max(stream.speeds for stream in tables.streams)


def _has_encoder(tables: structs.Tables) -> bool:
    return any(stream.front_end.encoder for stream in tables.streams)


def _model_source(
    trained: TrainedModel, tables: structs.Tables, resampling_filter: Floats
) -> tuple[str, int]:
    """model.c, and the bytes that its `tables` take."""
    definitions = Definitions()
    initialiser = definitions.initialiser(tables)
    words = ",\n    ".join(map(string, trained.words))
    source = (
        f'{_NOTICE}#include "tables.h"\n\n'
        f"const char *const wordrec_words[WORDREC_WORD_COUNT] = {{\n    {words}}};\n\n"
        f"{definitions.text()}\n"
        f"const wr_tables wr_model = {initialiser};\n\n"
        f"const float wr_resampling_filter[] = {array(resampling_filter)};\n"
    )
    return source, definitions.byte_count


def _design_header(trained: TrainedModel, tables: structs.Tables) -> str:
    """design.h, which only the runtime includes."""
    sizes = {
        "WR_STREAM_COUNT": len(tables.streams),
        "WR_SPEED_COUNT": _speed_count(tables),
        "WR_HAS_ENCODER": _has_encoder(tables),
        "WR_LISTENS_TO_CLIPS": trained.listens_to_clips,
        "WR_STEP_SAMPLES": STEP_FRAMES * tables.spotting.hop,
        "WR_MOST_CANDIDATES": MOST_CANDIDATES,
        "WR_TILE": TILE_FRAMES,
        "WR_RESAMPLING_PHASES": front_ends.RESAMPLING_PHASES,
    }
    return _NOTICE + _defines(design_constants(trained.sample_rate_hz)) + _defines(sizes)


def _model_header(trained: TrainedModel, memory: Memory, threshold: float) -> str:
    """model.h, which users' programs include through wordrec.h."""
    rate_hz = trained.sample_rate_hz
    numbers = {
        "WORDREC_RATE_HZ": rate_hz,
        "WORDREC_WORD_COUNT": len(trained.words),
        "WORDREC_THRESHOLD": threshold,
        "WORDREC_LEAST_SAMPLES": math.ceil(limits.MIN_WORD_S * rate_hz),
        "WORDREC_LONGEST_WORD_SAMPLES": int(longest_word_s(trained.durations_s) * rate_hz),
        "WORDREC_MOST_SAMPLES": int(limits.MAX_WORD_S * rate_hz),
        "WORDREC_RESAMPLING_REACH": front_ends.RESAMPLING_REACH,
        "WORDREC_LISTENER_BYTES": memory.listener_bytes,
    }
    blocks = f"((size_t)(count) / {BLOCK_SAMPLES} + 1)"
    spots = "1" if trained.listens_to_clips else "(count) > WORDREC_LONGEST_WORD_SAMPLES"
    clip_bytes = (
        "#define WORDREC_CLIP_BYTES(count) \\\n"
        f"    ({memory.clip_fixed_bytes} + {memory.clip_bytes_per_block} * {blocks} + \\\n"
        f"     ({spots} ? {memory.spotter_bytes} : 0))\n"
    )
    return _NOTICE + _defines(numbers) + clip_bytes


def _defines(macros: Mapping[str, float]) -> str:
    return "".join(f"#define {name} {number(value)}\n" for name, value in macros.items())


def _readme(rate_hz: int, memory: Memory) -> str:
    template = Template((_RUNTIME / "README.md").read_text("utf-8"))
    return template.substitute(rate_hz=rate_hz, listener_kb=math.ceil(memory.listener_bytes / 1000))
