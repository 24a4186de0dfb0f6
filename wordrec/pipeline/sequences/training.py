"""From transcribed recordings to what a model file holds."""

import os
from collections import Counter
from collections.abc import Sequence
from functools import partial

import numpy as np

from wordrec._support.wording import counted
from wordrec.backends import Hmm
from wordrec.corpus import AudioFacts, Utterance
from wordrec.corpus.survey import corpus_rate_hz, typical_bandwidth_hz
from wordrec.corpus.tokens import Audio, Tokens
from wordrec.errors import DataError, warn
from wordrec.pipeline.extraction import gather, probe
from wordrec.pipeline.model_file import Contents, Strings
from wordrec.pipeline.sequences.fitting import fit_strings
from wordrec.pipeline.sequences.views import for_strings
from wordrec.system import System

# Nobody says words faster than this, so the transcript or the recording is at fault.
_SHORTEST_WORD_S = 0.08


def transcripts_of(
    audio: Sequence[Audio], labels: Sequence[str], sequences: bool = False
) -> list[tuple[str, ...]] | None:
    """Each label's words; or None, if no label is known to be a sequence."""
    flags = [sequences or (isinstance(item, Utterance) and item.is_sequence) for item in audio]
    if not any(flags):
        return None
    return [tuple(s.split()) if flag else (s,) for s, flag in zip(labels, flags, strict=True)]


def alignable_rows(
    names: Sequence[str], transcripts: Sequence[Sequence[str]], durations_s: Sequence[float]
) -> list[int]:
    """The rows that can be trained on. The rest are named."""
    faults = {}
    for row, (name, words, length_s) in enumerate(
        zip(names, transcripts, durations_s, strict=True)
    ):
        if not words:
            faults[row] = f"\n  {name}: its transcript is empty"
        elif length_s < _SHORTEST_WORD_S * len(words):
            faults[row] = f"\n  {name}: {length_s:.2f} s cannot hold {counted(len(words), 'word')}"
    message = f"{len(faults)} of {len(names)} recordings cannot be aligned with their transcripts"
    if len(faults) == len(names):
        raise DataError(f"{message}:{''.join(faults.values())}")
    if faults:
        warn(f"{message}, and are not trained on:{''.join(faults.values())}")
    return [row for row in range(len(names)) if row not in faults]


def warn_of_unused_settings(system: System) -> None:
    backends = (stream.backend for stream in for_strings(system).streams)
    if any(b.baum_welch_iterations or b.mmi_iterations for b in backends if isinstance(b, Hmm)):
        warn("On strings, backend.baum_welch_iterations and backend.mmi_iterations have no effect")


def train_on_strings(
    system: System,
    tokens: Tokens,
    transcripts: Sequence[Sequence[str]],
    facts: Sequence[AudioFacts],
    usable: Sequence[int],
    sample_rate_hz: int | None,
) -> Contents:
    """`transcripts` and `facts` are those of all the tokens. Only the `usable` rows are read."""
    warn_of_unused_settings(system)
    audio, _, speakers = tokens
    rate_hz = system.audio.rate_for(corpus_rate_hz([facts[row] for row in usable]))
    probe(for_strings(system), rate_hz)
    names = [_name_of(audio[row], row) for row in usable]
    durations_s = [facts[row].duration_s for row in usable]
    kept = alignable_rows(names, [transcripts[row] for row in usable], durations_s)
    rows = [usable[place] for place in kept]
    counts = Counter(word for row in rows for word in transcripts[row])
    if lost := sorted({word for words in transcripts for word in words} - set(counts)):
        warn(f"No usable recording is left of: {', '.join(lost)}. The model will not know them")
    numbers = {word: number for number, word in enumerate(sorted(counts))}
    decider, pairs, misfits = fit_strings(
        system,
        rate_hz,
        [np.array([numbers[word] for word in transcripts[row]]) for row in rows],
        [speakers[row] for row in rows],
        partial(gather, [audio[row] for row in rows], sample_rate_hz),
    )
    if misfits:
        listing = (f"\n  {names[kept[n]]}: {' '.join(transcripts[rows[n]])}" for n in misfits)
        warn(
            f"{len(misfits)} of {len(rows)} recordings align badly, and were trained on all the "
            f"same. Check their transcripts:{''.join(listing)}"
        )
    return Contents(
        decider.system,
        rate_hz,
        decider.sets,
        decider.voiced,
        tuple(numbers),
        tuple(counts[word] for word in numbers),
        typical_bandwidth_hz([facts[row] for row in rows], rate_hz),
        strings=Strings(pairs, len(rows)),
    )


def _name_of(audio: Audio, row: int) -> str:
    if isinstance(audio, Utterance):
        return audio.name
    return os.fspath(audio) if isinstance(audio, str | os.PathLike) else f"array {row}"
