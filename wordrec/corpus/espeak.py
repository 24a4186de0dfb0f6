"""The eSpeak NG synthesiser, through its C library."""

import ctypes
import os
from functools import cache
from pathlib import Path

import numpy as np
import soxr

from wordrec._support.arrays import Floats
from wordrec.errors import DataError

RATE_HZ = 16_000

# From eSpeak NG's speak_lib.h.
_OUTPUT_SYNCHRONOUS = 2
_INITIALIZE_DONT_EXIT = 0x8000
_PARAMETER_RATE = 1
_PARAMETER_VOLUME = 2
_PARAMETER_PITCH = 3
_POSITION_CHARACTER = 1
_CHARACTERS_UTF8 = 1
_SampleCallback = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_int, ctypes.c_void_p)


class Espeak:
    """The eSpeak NG library. Get it from `espeak()`, in a process of its own.

    It takes over the working directory. Its oscillators also carry state that cannot be reset, so
    a second run in one process would not repeat the first.
    """

    def __init__(self) -> None:
        import espeakng_loader

        library_path = espeakng_loader.get_library_path()
        try:
            self._library = ctypes.CDLL(library_path)
            # eSpeak cuts its data path to a fixed length, so it is given a relative one.
            os.chdir(espeakng_loader.get_data_path())
        except (OSError, RuntimeError) as error:
            raise DataError(f"{library_path}: eSpeak NG cannot be loaded: {error}") from error
        self._native_rate_hz = self._library.espeak_Initialize(
            _OUTPUT_SYNCHRONOUS, 0, b".", _INITIALIZE_DONT_EXIT
        )
        if self._native_rate_hz <= 0:
            raise DataError(f"{Path.cwd()}: eSpeak NG cannot read its data")

        # The library seeds its breath noise from the clock.
        self._library.espeak_ng_SetRandSeed(ctypes.c_long(1))
        self._chunks: list[bytes] = []
        self._callback = _SampleCallback(self._collect)
        self._library.espeak_SetSynthCallback(self._callback)

    def _collect(self, address: int | None, count: int, _events: int | None) -> int:
        if address:
            self._chunks.append(ctypes.string_at(address, 2 * count))
        return 0

    def choose_variant(self, variant: str) -> None:
        # For a variant that it lacks, eSpeak would use its default voice and report success.
        is_known = Path("voices", "!v", variant).is_file()
        if not is_known or self._library.espeak_SetVoiceByName(f"en-us+{variant}".encode()):
            raise DataError(f"{Path.cwd()}: eSpeak NG has no voice 'en-us+{variant}'")

    def speak(self, text: str, *, words_per_minute: int, pitch: int) -> Floats:
        """The samples at 16 kHz, without silence round them."""
        self._library.espeak_SetParameter(_PARAMETER_RATE, words_per_minute, 0)
        self._library.espeak_SetParameter(_PARAMETER_PITCH, pitch, 0)
        # At full volume the louder variants reach the limits of 16 bits.
        self._library.espeak_SetParameter(_PARAMETER_VOLUME, 50, 0)

        self._chunks.clear()
        encoded = text.encode()
        size = ctypes.c_size_t(len(encoded) + 1)
        # After the text come: where to start, and in what unit; where to stop; flags; two pointers.
        failed = self._library.espeak_Synth(
            encoded, size, 0, _POSITION_CHARACTER, 0, _CHARACTERS_UTF8, None, None
        )
        samples = np.trim_zeros(np.frombuffer(b"".join(self._chunks), np.int16))
        if failed or not samples.size:
            raise DataError(f"eSpeak NG could not speak '{text}'")
        return soxr.resample(samples.astype(np.float32), self._native_rate_hz, RATE_HZ)


@cache
def espeak() -> Espeak:
    """The process's one synthesiser, since the library's state is global."""
    return Espeak()
