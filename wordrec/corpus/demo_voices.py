"""Synthetic spoken letters, so that the demo needs no download."""

import importlib.util
import string
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Floats
from wordrec._support.ownership import Record, marked_folder
from wordrec._support.progress import tracked
from wordrec._support.workers import worker_processes
from wordrec.audio.files.writing import wav_bytes
from wordrec.corpus.espeak import RATE_HZ, espeak
from wordrec.errors import SettingError, missing_extra


class _Voice(NamedTuple):
    """A speaker's name in ISOLET's style, which begins with the sex, and an eSpeak variant."""

    speaker: str
    variant: str


# The sexes alternate. eSpeak's robots, whispers and long echoes are left out.
_VOICES = (
    _Voice("fsya0", "f1"),
    _Voice("msya0", "m1"),
    _Voice("fsyb0", "f2"),
    _Voice("msyb0", "m2"),
    _Voice("fsyc0", "f3"),
    _Voice("msyc0", "m3"),
    _Voice("fsyd0", "f4"),
    _Voice("msyd0", "m4"),
    _Voice("fsye0", "f5"),
    _Voice("msye0", "m5"),
    _Voice("fsyf0", "Andrea"),
    _Voice("msyf0", "m6"),
    _Voice("fsyg0", "Annie"),
    _Voice("msyg0", "m7"),
    _Voice("fsyh0", "belinda"),
    _Voice("msyh0", "m8"),
    _Voice("fsyi0", "linda"),
    _Voice("msyi0", "Andy"),
    _Voice("fsyj0", "steph"),
    _Voice("msyj0", "Denis"),
    _Voice("fsyk0", "anika"),
    _Voice("msyk0", "Gene"),
    _Voice("fsyl0", "aunty"),
    _Voice("msyl0", "Michael"),
    _Voice("fsym0", "steph2"),
    _Voice("msym0", "travis"),
    _Voice("fsyn0", "grandma"),
    _Voice("msyn0", "victor"),
    _Voice("fsyo0", "steph3"),
    _Voice("msyo0", "antonio"),
)
_SPELLING_VARIANT = "Mike"
_FOLDS = 5

# Each take draws a value from each of these ranges.
_WORDS_PER_MINUTE = (115, 195)
_PITCH = (30, 70)  # On eSpeak's scale of 0 to 100, where 50 is the variant's own pitch.
_SILENCE_S = (0.08, 0.16)
_PEAK = (0.25, 0.6)

_NOISE_BELOW_WORD_DB = 40.0

_LETTERS_README = """\
This speech is synthetic: eSpeak NG spoke the 26 letters in {voices} voices for `wordrec demo`.

The folders follow ISOLET's layout (fold/speaker/speaker-LetterTake-t.wav), but hold nothing
from ISOLET. Every voice comes from one synthesiser, so accuracy measured here says nothing
about accuracy on real speech.
"""
_NAME_README = """\
name.wav is synthetic: it is spelled by one more of eSpeak NG's voices for `wordrec demo`.
"""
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

    with (
        worker_processes(1) as run,
        marked_folder(folder, _KIND, force=force, durable=False) as staged,
    ):
        (staged / "README.txt").write_bytes(_LETTERS_README.format(voices=voices).encode())
        alphabets = run(
            partial(_speak_alphabet, voice.variant, takes, np.random.default_rng([seed, number]))
            for number, voice in enumerate(_VOICES[:voices])
        )
        for number, recordings in tracked(alphabets, "Synthesising letters", voices):
            speaker = _VOICES[number].speaker
            speaker_folder = staged / f"isolet{number % _FOLDS + 1}" / speaker
            speaker_folder.mkdir(parents=True)
            for name, samples in recordings.items():
                _write_wav(speaker_folder / f"{speaker}-{name}-t.wav", samples)


def synthesise_name(folder: Path, name: str, *, force: bool = False) -> Path:
    """Write `name`, spelled without pauses by a voice that said none of the letters."""
    with worker_processes(1) as run:
        ((_, samples),) = run([partial(_spell, name)])
    with marked_folder(folder, _KIND, force=force) as staged:
        (staged / "README.txt").write_bytes(_NAME_README.encode())
        _write_wav(staged / "name.wav", samples)
    return folder / "name.wav"


def _write_wav(path: Path, samples: Floats) -> None:
    path.write_bytes(wav_bytes(samples, RATE_HZ, subtype="PCM_16"))


def _spell(name: str) -> Floats:
    synthesiser = espeak()
    synthesiser.choose_variant(_SPELLING_VARIANT)
    letters = [synthesiser.speak(letter, words_per_minute=160, pitch=50) for letter in name.upper()]
    return _as_recorded(np.concatenate(letters), np.random.default_rng(0))


def _speak_alphabet(variant: str, takes: int, random: np.random.Generator) -> dict[str, Floats]:
    """One voice's recordings, by letter and take, such as `A1`."""
    synthesiser = espeak()
    synthesiser.choose_variant(variant)
    recordings = {}
    for letter in string.ascii_uppercase:
        rates = _spread(_WORDS_PER_MINUTE, takes, random)
        pitches = _spread(_PITCH, takes, random)
        for take, (rate, pitch) in enumerate(zip(rates, pitches, strict=True), start=1):
            word = synthesiser.speak(letter, words_per_minute=rate, pitch=pitch)
            recordings[f"{letter}{take}"] = _as_recorded(word, random)
    return recordings


def _spread(limits: tuple[int, int], count: int, random: np.random.Generator) -> list[int]:
    """One value from the middle of each of `count` equal bands, so that no two are close."""
    fractions = (random.permutation(count) + random.uniform(0.2, 0.8, count)) / count
    low, high = limits
    return [round(low + fraction * (high - low)) for fraction in fractions]


def _as_recorded(word: Floats, random: np.random.Generator) -> Floats:
    """At a random level, with silence on each side and faint noise throughout."""
    word = word * (random.uniform(*_PEAK) / np.abs(word).max())
    before, after = (random.uniform(*_SILENCE_S, size=2) * RATE_HZ).astype(int)
    padded = np.pad(word, (before, after))
    noise_level = word.std() * 10 ** (-_NOISE_BELOW_WORD_DB / 20)
    return padded + random.normal(scale=noise_level, size=len(padded))
