"""A system as it applies to strings, and what it measures on them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

from wordrec._support.arrays import Floats
from wordrec.audio.finding import bands
from wordrec.backends import Hmm
from wordrec.errors import SettingError, choices_hint
from wordrec.features.segment import Segment
from wordrec.pipeline.front_end import FrontEnd, View
from wordrec.pipeline.sequences.timeline import Clock, loudness
from wordrec.system import Stream, System, parse_assignment

# To the endpointer, which only the levelling of noise still asks, a string is one long word.
_LONGEST_PAUSE_MS = 5000.0
CANNOT_FOLLOW = "cannot follow strings of words, which takes HMMs on frames at a steady rate"


@dataclass(frozen=True)
class Loudness(View):
    clock: Clock

    def features(self, samples: Floats, word: slice) -> Floats:
        """(frames, 1), on the clock. See `timeline.loudness`."""
        rate_hz = self.cutter.rate_hz
        count = self.clock.frames_in(len(samples) / rate_hz)
        return self.clock.retimed(loudness(samples, rate_hz), bands.HOP_MS, count)[:, None]


def following_streams(system: System) -> dict[int, Stream]:
    """The streams that can follow a string of words, by their places, in the order asked for.

    They have HMMs, and frames that come at a steady rate.
    """
    names, wanted = _names(system), system.sequences.streams
    if unknown := [name for name in wanted if name not in names]:
        hint = choices_hint(unknown[0], names)
        raise SettingError(f"sequences.streams cannot hold '{unknown[0]}'. {hint}")
    chosen = {place: system.streams[place] for place in map(names.index, wanted or names)}
    return {
        place: stream
        for place, stream in chosen.items()
        if isinstance(stream.backend, Hmm)
        and not isinstance(stream.features, Segment)
        and stream.steps.frames is None
    }


def _names(system: System) -> list[str]:
    return ["main", *(name for name, _ in system.extra_streams)]


def clock_of(system: System) -> Clock:
    hops_ms = (stream.features.output_hop_ms for stream in following_streams(system).values())
    return Clock(system.sequences.frame_ms or min(hops_ms))


def uncut(front_ends: Sequence[FrontEnd]) -> list[FrontEnd]:
    """The same front ends, on the whole of a recording."""
    result = []
    for front_end in front_ends:
        whole = replace(front_end.cutter.endpoints, enabled=False, max_gap_ms=_LONGEST_PAUSE_MS)
        result.append(replace(front_end, cutter=replace(front_end.cutter, endpoints=whole)))
    return result


def for_strings(system: System) -> System:
    """The system that training on strings really uses, and that the model then carries."""
    system = System.load(system, dict(map(parse_assignment, system.sequences.changes)))
    kept = following_streams(system)
    if not kept:
        raise SettingError(f"The system '{system.name}' {CANNOT_FOLLOW}. Try --system connected")
    state_ms, hop_ms = system.sequences.state_ms, clock_of(system).hop_ms
    states = cast(Hmm, next(iter(kept.values())).backend).states
    sizes: dict[str, Any] = {
        "states": states,
        "frames_per_state": state_ms / hop_ms if state_ms else 0.0,
    }
    names = ["first", *_names(system)[1:]]  # the main stream may not stay in front
    (_, main), *extra = (
        (names[place], replace(own, backend=replace(cast(Hmm, own.backend), silence=True, **sizes)))
        for place, own in kept.items()
    )
    options = replace(system.sequences, streams=(), changes=())
    return replace(system, main=main, extra_streams=tuple(extra), sequences=options)
