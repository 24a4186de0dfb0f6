"""The system that really trains on a corpus, and the user's settings that cannot apply to it."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from wordrec._support.toml_tables import parse_assignment
from wordrec.errors import DataError, SettingError, warn
from wordrec.pipeline.front_end.clock import CANNOT_FOLLOW, clock_of, following_streams
from wordrec.settings import Settings
from wordrec.system import (
    SpeakerOptions,
    Stream,
    System,
    quoted_names,
    stream_names,
    user_keys,
)

# Embedded training has its own schedule of Viterbi passes, and always learns silence.
_FOR_WORDS_ALONE = (
    "iterations",
    "tolerance",
    "baum_welch_iterations",
    "mmi_iterations",
    "frames_per_state",
)
_FOR_STRINGS_ALONE = ("state_ms", "silences", "bigram")


def effective_system(system: System, has_strings: bool, warns: bool = True) -> System:
    """What the model is trained with, and then carries. It `warns` of what has no effect."""
    if has_strings and system.speakers != SpeakerOptions():
        raise SettingError(
            "speakers.normalisation and speakers.adaptation_takes are for isolated words, and this "
            "corpus has strings. `wordrec align` can cut their words out"
        )
    if warns:
        warn_of_unused_settings([system], has_strings)
    return _for_strings(_with_changes(system)) if has_strings else system


def check_speakers_named(system: System, speakers: Sequence[str | None]) -> None:
    """Raise DataError if the system learns from speakers, and a recording has none."""
    keys = [key for key, value in system.speakers.to_table().items() if value not in ("none", 0)]
    if keys and (unnamed := speakers.count(None)):
        raise DataError(
            f"speakers.{keys[0]} needs named speakers, and {unnamed} of {len(speakers)} recordings "
            "have none. Name them with --pattern or a manifest's 'speaker' column"
        )


def without_adaptation(system: System) -> System:
    """What is trained. `speakers.adaptation_takes` says only how an experiment tests it."""
    return replace(system, speakers=replace(system.speakers, adaptation_takes=0))


def warn_of_unused_settings(systems: Iterable[System], has_strings: bool) -> None:
    """Systems that share a fault share its warning."""
    by_message = defaultdict(list)
    for system in systems:
        unused = (
            _unused_on_strings(_with_changes(system)) if has_strings else _unused_on_words(system)
        )
        for message in unused:
            by_message[message].append(system)
    for message, at_fault in by_message.items():
        warn(f"In {quoted_names(at_fault)}, {message}")


def _with_changes(system: System) -> System:
    """With its `sequences.changes`."""
    changed = System.load(system, dict(map(parse_assignment, system.sequences.changes)))
    if not following_streams(changed):
        raise SettingError(f"The system '{system.name}' {CANNOT_FOLLOW}. Try --system connected")
    # The changes are not the user's own, whoever wrote them.
    return replace(changed, _user_keys=user_keys(system))


def _for_strings(system: System) -> System:
    """The streams that can follow strings, all with the first one's states."""
    following = following_streams(system)
    first = next(iter(following.values()))
    state_ms = system.sequences.state_ms
    names = ["first", *stream_names(system)[1:]]  # the main stream may not stay in front
    named = []
    for place, stream in following.items():
        backend = replace(
            stream.backend.hmm_options(),
            silence=True,
            states=first.backend.hmm_options().states,
            frames_per_state=state_ms / clock_of(system).hop_ms if state_ms else 0.0,
        )
        named.append((names[place], replace(stream, backend=backend, features_from=None)))
    (_, main), *extra = named
    sequences = replace(system.sequences, streams=(), changes=())
    return replace(system, main=main, extra_streams=tuple(extra), sequences=sequences)


def _unused_on_words(system: System) -> Iterator[str]:
    yield from _unused_augmentation(system, system.streams)
    if keys := _set_by_user(system, system.sequences, "sequences", _FOR_STRINGS_ALONE):
        yield f"{', '.join(keys)} cannot apply to training on isolated words"


def _unused_on_strings(system: System) -> Iterator[str]:
    following = following_streams(system)
    yield from _unused_augmentation(system, list(following.values()))
    wanted = system.sequences.streams
    for place, name in enumerate(stream_names(system)):
        prefix = f"streams.{name}." if place else ""
        if place in following:
            sets_states = place == next(iter(following)) and not system.sequences.state_ms
            yield from _unused_by_backend(system, following[place], prefix, sets_states)
        elif not wanted or name in wanted:
            yield f"the stream '{name}' is left out: it {CANNOT_FOLLOW}"
        elif _has_user_keys(system, prefix):
            yield f"the stream '{name}' is left out, as sequences.streams does not name it"


def _unused_by_backend(
    system: System, stream: Stream, prefix: str, sets_states: bool
) -> Iterator[str]:
    """In training on strings, where only a stream that `sets_states` has a use for its `states`."""
    table = f"{prefix}backend"
    unused = _FOR_WORDS_ALONE if sets_states else (*_FOR_WORDS_ALONE, "states")
    keys = _set_by_user(system, stream.backend, table, unused)
    if f"{table}.silence" in user_keys(system) and not stream.backend.hmm_options().silence:
        keys.append(f"{table}.silence")
    if keys:
        is_about_states = any("state" in key for key in keys)
        hint = ". sequences.state_ms sets the states" if is_about_states else ""
        yield f"{', '.join(keys)} cannot apply to strings{hint}"


def _unused_augmentation(system: System, streams: Sequence[Stream]) -> Iterator[str]:
    training = system.training
    limits = [stream.share.max_copies for stream in streams]
    most = max(training.copies if limit is None else limit for limit in limits)
    if "training.copies" in user_keys(system) and training.copies > most:
        yield f"no stream trains on more than {most} of training.copies: see share.max_copies"
    are_off = all(stream.share.extra_speeds == "off" for stream in streams)
    if "training.extra_speeds" in user_keys(system) and training.extra_speeds and are_off:
        yield "no stream trains at training.extra_speeds: see share.extra_speeds"


def _has_user_keys(system: System, stream_prefix: str) -> bool:
    """Whether the user has set anything in a stream. The main one's prefix is empty."""
    tables = stream_prefix or ("features", "steps", "backend", "share")
    return any(key.startswith(tables) for key in user_keys(system))


def _set_by_user(system: System, group: Settings, table: str, names: Iterable[str]) -> list[str]:
    """The keys of those of a group's settings that the user has moved from their defaults."""
    moved = [name for name in names if getattr(group, name) != getattr(type(group), name)]
    return [f"{table}.{name}" for name in moved if f"{table}.{name}" in user_keys(system)]
