"""Where `listen` and `record` get their audio: the microphone, standard input or a file."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from io import BufferedIOBase
from typing import NamedTuple, cast

from numpy.typing import ArrayLike

from wordrec.audio.microphone import Microphone, pcm_blocks
from wordrec.audio.reading import stream_recording
from wordrec.errors import SettingError, warn


class AudioSource(NamedTuple):
    """Audio that arrives block by block. A live source is a microphone or a pipe."""

    name: str
    rate_hz: int
    blocks: Iterable[ArrayLike]
    is_live: bool


@contextmanager
def open_audio_source(
    audio: str | None, *, device: str | None, raw_rate_hz: int | None, pipe_rate_hz: int
) -> Iterator[AudioSource]:
    """Open the audio that the command line names.

    Args:
        audio: A file's path, "-" for raw PCM on standard input, or None for the microphone.
        device: The microphone's number, or part of its name.
        raw_rate_hz: The rate of headerless audio, if the user gave one.
        pipe_rate_hz: The rate of standard input otherwise.
    """
    if audio is not None and device is not None:
        raise SettingError("--device chooses a microphone, so it cannot go with AUDIO")
    if audio is None and raw_rate_hz is not None:
        raise SettingError("--raw-rate needs AUDIO: a file, or - for standard input")

    if audio is None:
        microphone = Microphone(device)
        with closing(microphone.blocks()) as blocks:
            yield AudioSource(microphone.name, microphone.rate_hz, blocks, is_live=True)
    elif audio == "-":
        yield _standard_input(raw_rate_hz or pipe_rate_hz)
    else:
        with stream_recording(audio, raw_rate_hz=raw_rate_hz) as stream:
            yield AudioSource(audio, stream.rate_hz, stream, is_live=False)
        for repair in stream.repairs:
            warn(repair)


def _standard_input(rate_hz: int) -> AudioSource:
    if sys.stdin is None or sys.stdin.isatty():
        raise SettingError("- reads raw PCM from a pipe. Leave it out to use the microphone")
    name = "standard input"
    pipe = cast(BufferedIOBase, sys.stdin.buffer)
    return AudioSource(name, rate_hz, pcm_blocks(pipe, name), is_live=True)
