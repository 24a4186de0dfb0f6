"""The system that really trains on a corpus, and the user's settings that cannot apply to it."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, cast

from wordrec._support.wording import some
from wordrec.backends import Hmm
from wordrec.corpus.advice import has_few_takes
from wordrec.errors import SettingError, warn
from wordrec.features.whisper import Whisper
from wordrec.pipeline.front_end.clock import CANNOT_FOLLOW, clock_of, following_streams
from wordrec.system import System, parse_assignment, stream_names, user_keys

# Embedded training has its own schedule of Viterbi passes, and always learns silence.
_ITERATIONS = ("iterations", "tolerance", "baum_welch_iterations", "mmi_iterations")
_FOR_WORDS_ALONE = (*_ITERATIONS, "frames_per_state")
_FOR_STRINGS_ALONE = ("state_ms", "silences", "bigram")
_WHO_SPEAKS = (
    "for the voice that recorded them. If other people will speak, use --system pretrained"
)


def effective_system(system: System, has_strings: bool, warns: bool = True) -> System:
    """What the model is trained with, and then carries. It `warns` of what has no effect."""
    if warns:
        warn_of_unused_settings([system], has_strings)
    return _for_strings(_with_changes(system)) if has_strings else system


def warn_of_unused_settings(systems: Iterable[System], has_strings: bool) -> None:
    """Systems that share a fault share its warning."""
    names: dict[str, list[System]] = {}
    for system in systems:
        changed = _with_changes(system) if has_strings else system
        for message in _without_effect(changed, has_strings):
            names.setdefault(message, []).append(system)
    for message, own in names.items():
        warn(f"In {_names_of(own)}, {message}")


def warn_if_too_few(systems: Sequence[System], counts: Mapping[str, int]) -> None:
    """`counts` gives the training tokens of each word."""
    needs = [max(stream.backend.tokens_needed for stream in each.streams) for each in systems]
    if few := sorted(word for word, count in counts.items() if count < max(needs)):
        short = [s for s, need in zip(systems, needs, strict=True) if need > min(counts.values())]
        listed = ", ".join(few[:5]) + (", ..." if len(few) > 5 else "")
        warn(
            f"Too little data for {_names_of(short)}: {len(few)} of {len(counts)} words have fewer "
            f"than {max(needs)} takes ({listed}). Record more, or use --system few-takes "
            f"{_WHO_SPEAKS}"
        )
    elif (
        max(needs) > 1
        and has_few_takes(list(Counter(counts).elements()))
        and not all(map(_is_pretrained, systems))
    ):
        warn(
            f"With five takes a word or fewer, --system few-takes is usually more accurate "
            f"{_WHO_SPEAKS}"
        )


def _is_pretrained(system: System) -> bool:
    return any(isinstance(stream.features, Whisper) for stream in system.streams)


def _names_of(systems: Iterable[System]) -> str:
    return some(dict.fromkeys(f"'{system.name}'" for system in systems))


def _with_changes(system: System) -> System:
    changed = System.load(system, dict(map(parse_assignment, system.sequences.changes)))
    if not following_streams(changed):
        raise SettingError(f"The system '{system.name}' {CANNOT_FOLLOW}. Try --system connected")
    # The changes are not the user's own, whoever wrote them.
    return replace(changed, _user_keys=user_keys(system))


def _for_strings(system: System) -> System:
    """The streams that can follow strings, all with the first one's states."""
    kept = following_streams(system)
    state_ms = system.sequences.state_ms
    hop_ms = clock_of(system).hop_ms
    sizes: dict[str, Any] = {
        "states": cast(Hmm, next(iter(kept.values())).backend).states,
        "frames_per_state": state_ms / hop_ms if state_ms else 0.0,
    }
    names = ["first", *stream_names(system)[1:]]  # the main stream may not stay in front
    streams = []
    for number, own in kept.items():
        backend = replace(cast(Hmm, own.backend), silence=True, **sizes)
        streams.append((names[number], replace(own, backend=backend, features_from=None)))
    (_, main), *extra = streams
    options = replace(system.sequences, streams=(), changes=())
    return replace(system, main=main, extra_streams=tuple(extra), sequences=options)


def _without_effect(system: System, has_strings: bool) -> Iterator[str]:
    chosen = user_keys(system)
    training = system.training
    streams = following_streams(system) if has_strings else dict(enumerate(system.streams))
    limits = [stream.share.max_copies for stream in streams.values()]
    most = max(training.copies if limit is None else limit for limit in limits)
    if "training.copies" in chosen and training.copies > most:
        yield f"no stream trains on more than {most} of training.copies: see share.max_copies"
    is_off = all(stream.share.extra_speeds == "off" for stream in streams.values())
    if "training.extra_speeds" in chosen and training.extra_speeds and is_off:
        yield "no stream trains at training.extra_speeds: see share.extra_speeds"
    if not has_strings:
        if keys := _changed(system.sequences, "sequences", _FOR_STRINGS_ALONE, chosen):
            yield f"{', '.join(keys)} cannot apply to training on isolated words"
        return
    names = stream_names(system)
    wanted = system.sequences.streams
    for place, stream in enumerate(system.streams):
        prefix = f"streams.{names[place]}." if place else ""
        tables = prefix or ("features", "steps", "backend", "share")
        if place in streams:
            has_states = not system.sequences.state_ms and place == next(iter(streams))
            unused = _FOR_WORDS_ALONE + ("states",) * (not has_states)
            keys = _changed(stream.backend, f"{prefix}backend", unused, chosen)
            if f"{prefix}backend.silence" in chosen and not cast(Hmm, stream.backend).silence:
                keys.append(f"{prefix}backend.silence")
            if keys:
                hint = ". sequences.state_ms sets the states" * any("state" in key for key in keys)
                yield f"{', '.join(keys)} cannot apply to strings{hint}"
        elif not wanted or names[place] in wanted:
            yield f"the stream '{names[place]}' is left out: it {CANNOT_FOLLOW}"
        elif any(key.startswith(tables) for key in chosen):
            yield f"the stream '{names[place]}' is left out, as sequences.streams does not name it"


def _changed(group: Any, table: str, names: tuple[str, ...], chosen: frozenset[str]) -> list[str]:
    """Those of the settings that the user has moved from their defaults."""
    moved = (name for name in names if getattr(group, name) != getattr(type(group), name))
    return [f"{table}.{name}" for name in moved if f"{table}.{name}" in chosen]
