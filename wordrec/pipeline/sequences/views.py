"""A system as it applies to strings, and what it measures on them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from wordrec._support.arrays import Floats
from wordrec.audio.finding import bands
from wordrec.backends import Hmm
from wordrec.errors import SettingError
from wordrec.features.segment import Segment
from wordrec.pipeline.front_end import FrontEnd, View
from wordrec.pipeline.sequences.timeline import Clock, loudness
from wordrec.system import Stream, System

# To the endpointer, which only the levelling of noise still asks, a string is one long word.
_LONGEST_PAUSE_MS = 5000.0


@dataclass(frozen=True)
class Loudness(View):
    clock: Clock

    def features(self, samples: Floats, word: slice) -> Floats:
        """(frames, 1), on the clock. See `timeline.loudness`."""
        rate_hz = self.cutter.rate_hz
        count = self.clock.frames_in(len(samples) / rate_hz)
        return self.clock.retimed(loudness(samples, rate_hz), bands.HOP_MS, count)[:, None]


def clock_of(system: System) -> Clock:
    return Clock(min(stream.features.output_hop_ms for stream in system.streams))


def uncut(front_ends: Sequence[FrontEnd]) -> list[FrontEnd]:
    """The same front ends, on the whole of a recording."""
    result = []
    for front_end in front_ends:
        whole = replace(front_end.cutter.endpoints, enabled=False, max_gap_ms=_LONGEST_PAUSE_MS)
        result.append(replace(front_end, cutter=replace(front_end.cutter, endpoints=whole)))
    return result


def obstacle_to_strings(system: System) -> str | None:
    """Why the system cannot follow a string of words, if it cannot."""
    for stream in system.streams:
        if not isinstance(stream.backend, Hmm):
            return f"has the back-end {stream.backend.type_name}, and strings of words need HMMs"
        if isinstance(stream.features, Segment) or stream.steps.frames is not None:
            return "gives every recording the same number of frames, so it cannot place words"
    return None


def for_strings(system: System) -> System:
    """The system that training on strings really uses, and that the model then carries."""
    system = system.with_sequence_changes()
    if obstacle := obstacle_to_strings(system):
        raise SettingError(f"The system '{system.name}' {obstacle}. Try --system connected")
    state_ms, hop_ms = system.sequences.state_ms, clock_of(system).hop_ms
    main = system.main.backend
    assert isinstance(main, Hmm)
    sizes = {"states": main.states, "frames_per_state": state_ms / hop_ms if state_ms else 0.0}

    def changed(stream: Stream) -> Stream:
        return replace(stream, backend=replace(stream.backend, silence=True, **sizes))

    extra = tuple((key, changed(stream)) for key, stream in system.extra_streams)
    return replace(system, main=changed(system.main), extra_streams=extra)
