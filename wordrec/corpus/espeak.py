"""The eSpeak NG synthesiser, through its C library."""

import ctypes
import importlib.util
import os
import re
from functools import cache
from pathlib import Path

import numpy as np
import soxr

from wordrec._support.arrays import Floats
from wordrec.errors import DataError, SettingError, missing_extra

RATE_HZ = 16_000
# Women and men in turn. eSpeak's robots, whispers and long echoes are left out.
VARIANTS = (
    *("f1", "m1", "f2", "m2", "f3", "m3", "f4", "m4", "f5", "m5"),
    *("Andrea", "m6", "Annie", "m7", "belinda", "m8", "linda", "Andy", "steph", "Denis"),
    *("anika", "Gene", "aunty", "Michael", "steph2", "travis", "grandma", "victor"),
    *("steph3", "antonio"),
)

# Each take draws a value from each of these ranges.
_SILENCE_S = (0.08, 0.16)
_PEAK = (0.25, 0.6)
_NOISE_BELOW_WORD_DB = 40.0

# From eSpeak NG's speak_lib.h.
_OUTPUT_SYNCHRONOUS = 2
_INITIALIZE_DONT_EXIT = 0x8000
_PARAMETER_RATE = 1
_PARAMETER_VOLUME = 2
_PARAMETER_PITCH = 3
_POSITION_CHARACTER = 1
_CHARACTERS_UTF8 = 1
_ALLOW_PHONEMES = 0x100
_USUAL_PRIORITY = 5
_LANGUAGE_LINE = re.compile(r"^language\s+(\S+)[ \t]*(\d*)", re.MULTILINE)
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

    def choose_voice(self, accent: str, variant: str) -> None:
        # For a variant that it lacks, eSpeak would use its default voice and report success.
        is_known = Path("voices", "!v", variant).is_file()
        if not is_known or self._library.espeak_SetVoiceByName(f"{accent}+{variant}".encode()):
            raise DataError(f"{Path.cwd()}: eSpeak NG has no voice '{accent}+{variant}'")

    def phonemes(self, text: str) -> str:
        """As they could be given back within [[ and ]]."""
        return " ".join(
            part if number % 2 else self._transcribed(part)
            for number, part in enumerate(re.split(r"\[\[|\]\]", text))
            if part.strip()
        )

    def _transcribed(self, text: str) -> str:
        """The library takes a clause at a time, and moves the pointer on."""
        self._library.espeak_TextToPhonemes.restype = ctypes.c_char_p
        encoded = text.encode()
        rest = ctypes.c_char_p(encoded)
        clauses = []
        while rest.value:
            clause = self._library.espeak_TextToPhonemes(ctypes.byref(rest), _CHARACTERS_UTF8, 0)
            clauses.append((clause or b"").decode(errors="replace").strip())
        return " ".join(clauses)

    def speak(self, text: str, *, words_per_minute: int, pitch: int, ending: str = "") -> Floats:
        """The samples at 16 kHz, without silence round them. `ending` is punctuation."""
        self._library.espeak_SetParameter(_PARAMETER_RATE, words_per_minute, 0)
        self._library.espeak_SetParameter(_PARAMETER_PITCH, pitch, 0)
        # At full volume the louder variants reach the limits of 16 bits.
        self._library.espeak_SetParameter(_PARAMETER_VOLUME, 50, 0)

        self._chunks.clear()
        encoded = (text + ending).encode()
        size = ctypes.c_size_t(len(encoded) + 1)
        # After the text come: where to start, and in what unit; where to stop; flags; two pointers.
        failed = self._library.espeak_Synth(
            encoded, size, 0, _POSITION_CHARACTER, 0, _CHARACTERS_UTF8 | _ALLOW_PHONEMES, None, None
        )
        samples = np.trim_zeros(np.frombuffer(b"".join(self._chunks), np.int16))
        if failed or not samples.size:
            raise DataError(f"eSpeak NG could not speak '{text}'")
        return soxr.resample(samples.astype(np.float32), self._native_rate_hz, RATE_HZ)


@cache
def espeak() -> Espeak:
    """The process's one synthesiser, since the library's state is global."""
    return Espeak()


def check_installed() -> None:
    if importlib.util.find_spec("espeakng_loader") is None:
        raise missing_extra("Synthesising voices", "synthesis")


def accents_of(language: str) -> list[str]:
    """eSpeak's voices for a code such as "en", "pt-BR" or "de_DE", the most usual first."""
    voices = _priorities_by_voice()
    code = language.strip().lower().replace("_", "-")
    for wanted in (code, code.partition("-")[0]):
        ranked = sorted((own[wanted], voice) for voice, own in voices.items() if wanted in own)
        serving = [voice for _, voice in ranked]
        # A voice may serve for a code and yet be another language, as Cantonese does for "zh".
        accents = [voice for voice in serving if next(iter(voices[voice])).startswith(wanted)]
        if serving:
            return accents or serving[:1]
    known = sorted({each.partition("-")[0] for own in voices.values() for each in own})
    raise SettingError(f"--language: eSpeak NG lacks {language!r}. It has {', '.join(known)}")


@cache
def _priorities_by_voice() -> dict[str, dict[str, int]]:
    """Each voice's language codes, its own first. A low priority is the more usual voice."""
    check_installed()
    import espeakng_loader

    voices = {}
    for path in Path(espeakng_loader.get_data_path(), "lang").rglob("*"):
        if path.is_file():
            lines = _LANGUAGE_LINE.findall(path.read_text("latin-1").lower())
            voices[path.name] = {code: int(given or _USUAL_PRIORITY) for code, given in lines}
    return voices


def as_recorded(word: Floats, random: np.random.Generator) -> Floats:
    """At a random level, with silence on each side and faint noise throughout."""
    word = word * (random.uniform(*_PEAK) / np.abs(word).max())
    before, after = (random.uniform(*_SILENCE_S, size=2) * RATE_HZ).astype(int)
    padded = np.pad(word, (before, after))
    noise_level = word.std() * 10 ** (-_NOISE_BELOW_WORD_DB / 20)
    return padded + random.normal(scale=noise_level, size=len(padded))
