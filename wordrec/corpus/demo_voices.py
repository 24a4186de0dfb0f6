"""Synthetic spoken letters, so that the demo needs no download."""

import ctypes
import importlib.util
import io
import os
import string
from functools import cache, partial
from pathlib import Path

import numpy as np
import soundfile
import soxr

from wordrec._support.arrays import Floats
from wordrec._support.ownership import Record, marked_folder
from wordrec._support.progress import tracked
from wordrec._support.workers import worker_processes
from wordrec.errors import DataError, SettingError, missing_extra

_RATE_HZ = 16_000
_FOLDS = 5

# Pairs of a female and a male eSpeak variant. Its robots, whispers and long echoes are left out.
_FEMALE = "f1 f2 f3 f4 f5 Andrea Annie belinda linda steph anika aunty steph2 grandma steph3"
_MALE = "m1 m2 m3 m4 m5 m6 m7 m8 Andy Denis Gene Michael travis victor antonio"
_VARIANT_PAIRS = tuple(zip(_FEMALE.split(), _MALE.split(), strict=True))
_VOICES = tuple(
    (f"{sex}sy{initial}0", variant)
    for initial, pair in zip(string.ascii_lowercase, _VARIANT_PAIRS, strict=False)
    for sex, variant in zip("fm", pair, strict=True)
)

_SPELLING_VARIANT = "Mike"

_WORDS_PER_MINUTE = (115, 195)
_PITCH = (30, 70)  # On eSpeak's scale of 0 to 100, where 50 is the variant's own pitch.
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
_SampleCallback = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_int, ctypes.c_void_p)

_READMES = Path(__file__).with_name("templates")
_KIND = "demo"


def check_demo_folders(letters: Path, spelled: Path) -> None:
    """Fail now if `synthesise_letters` or `synthesise_name` would have to be forced."""
    Record(letters, _KIND).check_whole_folder()
    Record(spelled, _KIND).check_replaceable(["README.txt", "name.wav"])


def synthesise_letters(
    folder: Path, *, voices: int = 30, takes: int = 2, seed: int = 0, force: bool = False
) -> None:
    """Write the 26 letters, spoken by eSpeak NG, as `isolet1/fsya0/fsya0-A1-t.wav` and so on.

    Up to 30 voices are dealt into five folds; ten or more give every fold both sexes. The takes
    of a letter differ in rate and pitch. Files are 16 kHz and 16-bit, with about 0.1 s of silence
    on each side, and noise 40 dB below the word.
    """
    if not 1 <= voices <= len(_VOICES):
        raise SettingError(f"voices must be from 1 to {len(_VOICES)}, not {voices}")
    if takes < 1:
        raise SettingError(f"takes must be at least 1, not {takes}")
    if importlib.util.find_spec("espeakng_loader") is None:
        raise missing_extra("Synthesising the demo's voices", "demo")
    readme = (_READMES / "demo_letters.txt").read_text("utf-8")
    # eSpeak gets a fresh process: it needs its own working directory, and its oscillators carry
    # state that cannot be reset, so a second run in one process would not repeat the first.
    with (
        worker_processes(1) as run,
        marked_folder(folder, _KIND, force=force, durable=False) as staged,
    ):
        (staged / "README.txt").write_bytes(readme.format(voices=voices).encode())
        alphabets = run(
            partial(_speak_alphabet, variant, takes, np.random.default_rng([seed, number]))
            for number, (_, variant) in enumerate(_VOICES[:voices])
        )
        for number, recordings in tracked(alphabets, "Synthesising letters", voices):
            speaker = _VOICES[number][0]
            speaker_folder = staged / f"isolet{number % _FOLDS + 1}" / speaker
            speaker_folder.mkdir(parents=True)
            for name, samples in recordings.items():
                _write_wav(speaker_folder / f"{speaker}-{name}-t.wav", samples)


def synthesise_name(folder: Path, name: str, *, force: bool = False) -> Path:
    """Write `name`, spelled without pauses by a voice that said none of the letters."""
    with worker_processes(1) as run:
        ((_, samples),) = run([partial(_spell, name)])
    with marked_folder(folder, _KIND, force=force) as staged:
        (staged / "README.txt").write_bytes((_READMES / "demo_name.txt").read_bytes())
        _write_wav(staged / "name.wav", samples)
    return folder / "name.wav"


def _write_wav(path: Path, samples: Floats) -> None:
    # Written by Python, so that a full disk is an OSError.
    wav = io.BytesIO()
    soundfile.write(wav, samples, _RATE_HZ, subtype="PCM_16", format="WAV")
    path.write_bytes(wav.getvalue())


def _spell(name: str) -> Floats:
    espeak = _espeak()
    espeak.choose_variant(_SPELLING_VARIANT)
    letters = [espeak.speak(letter, words_per_minute=160, pitch=50) for letter in name.upper()]
    return _as_recorded(np.concatenate(letters), np.random.default_rng(0))


def _speak_alphabet(variant: str, takes: int, random: np.random.Generator) -> dict[str, Floats]:
    """One voice's recordings, by letter and take, such as `A1`."""
    espeak = _espeak()
    espeak.choose_variant(variant)
    recordings = {}
    for letter in string.ascii_uppercase:
        rates = _spread(_WORDS_PER_MINUTE, takes, random)
        pitches = _spread(_PITCH, takes, random)
        for take, (rate, pitch) in enumerate(zip(rates, pitches, strict=True), start=1):
            word = espeak.speak(letter, words_per_minute=rate, pitch=pitch)
            recordings[f"{letter}{take}"] = _as_recorded(word, random)
    return recordings


def _spread(limits: tuple[int, int], count: int, random: np.random.Generator) -> list[int]:
    """One value from the middle of each of `count` equal bands, so that no two are close."""
    fractions = (random.permutation(count) + random.uniform(0.2, 0.8, count)) / count
    return [round(limits[0] + fraction * (limits[1] - limits[0])) for fraction in fractions]


def _as_recorded(word: Floats, random: np.random.Generator) -> Floats:
    word = word * (random.uniform(*_PEAK) / np.abs(word).max())
    before, after = (random.uniform(*_SILENCE_S, size=2) * _RATE_HZ).astype(int)
    padded = np.pad(word, (before, after))
    noise_level = word.std() * 10 ** (-_NOISE_BELOW_WORD_DB / 20)
    return padded + random.normal(scale=noise_level, size=len(padded))


class _Espeak:
    """The eSpeak NG library. It takes over the process's working directory."""

    def __init__(self) -> None:
        import espeakng_loader

        library_path = espeakng_loader.get_library_path()
        try:
            self._library = ctypes.CDLL(library_path)
            # eSpeak cuts its data path to a fixed length, so it is given a relative one.
            os.chdir(espeakng_loader.get_data_path())
        except (OSError, RuntimeError) as error:
            raise DataError(f"{library_path}: eSpeak NG cannot be loaded: {error}") from error
        self._rate_hz = self._library.espeak_Initialize(
            _OUTPUT_SYNCHRONOUS, 0, b".", _INITIALIZE_DONT_EXIT
        )
        if self._rate_hz <= 0:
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
        known = Path("voices", "!v", variant).is_file()
        if not known or self._library.espeak_SetVoiceByName(f"en-us+{variant}".encode()):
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
        failed = self._library.espeak_Synth(
            encoded, size, 0, _POSITION_CHARACTER, 0, _CHARACTERS_UTF8, None, None
        )
        samples = np.trim_zeros(np.frombuffer(b"".join(self._chunks), np.int16))
        if failed or not samples.size:
            raise DataError(f"eSpeak NG could not speak '{text}'")
        return soxr.resample(samples.astype(np.float32), self._rate_hz, _RATE_HZ)


_espeak = cache(_Espeak)
