"""The C sources of a model: the runtime as it is, and three files that are made for it."""

import re
from pathlib import Path
from typing import NamedTuple

from wordrec.audio import limits, recording
from wordrec.audio.finding import bands, endpoints, voicing
from wordrec.backends.hmm import densities
from wordrec.backends.hybrid import layers, scaling
from wordrec.export import front_ends
from wordrec.export.c_source import Definitions, Table, array, number, string
from wordrec.export.memory import TILE_FRAMES, Memory, memory_for
from wordrec.export.tables import model_table
from wordrec.features import spectral
from wordrec.pipeline.model import trained as decisions
from wordrec.pipeline.streaming import keyword_search, prominence, spotter

RUNTIME = Path(__file__).with_name("runtime")
# The C knows a constant of one of these as MODULE_NAME, and one in seconds as MODULE_NAME_SAMPLES.
_DESIGN = (bands, decisions, densities, endpoints, keyword_search, layers, prominence, recording)
_DESIGN += (scaling, spectral, spotter, voicing)  # type: ignore[assignment]
# Measured for a Cortex-M4 with gcc -O2, and rounded up. The code includes its part of libm.
_CODE_BYTES, STACK_BYTES = 28_000, 2_000
_NOTICE = "/* Written by `wordrec export`. */\n"


class Sources(NamedTuple):
    files: dict[str, str]
    flash_bytes: int
    memory: Memory


def c_sources(trained: decisions.TrainedModel) -> Sources:
    files = {path.name: path.read_text("utf-8") for path in sorted(RUNTIME.glob("*.[ch]"))}
    model, definitions, rate_hz = model_table(trained), Definitions(), trained.sample_rate_hz
    memory, streams = memory_for(model), model["streams"].items
    speed_count, response = max(own["speeds"] for own in streams), front_ends.resampling_filter()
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
    initialiser, words = definitions.initialiser(model), ",\n    ".join(map(string, trained.words))
    files |= {"design.h": _header(design), "model.h": _header(public)}
    files["model.c"] = (
        f'{_NOTICE}#include "tables.h"\n\n'
        f"const char *const wordrec_words[WORDREC_WORD_COUNT] = {{\n    {words}}};\n\n"
        f"{definitions.text()}\nconst wr_tables wr_model = {initialiser};\n\n"
        f"const float wr_resampling_filter[] = {array(response)};\n"
    )
    flash_bytes = _CODE_BYTES + definitions.byte_count + response.nbytes * (speed_count > 1)
    return Sources(files, flash_bytes, memory)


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
