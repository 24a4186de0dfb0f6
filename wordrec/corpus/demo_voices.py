"""Synthetic spoken letters, so that the demo needs no download."""

import string
from functools import partial
from pathlib import Path

import numpy as np

from wordrec._support.arrays import Floats
from wordrec._support.ownership import Record, marked_folder
from wordrec._support.progress import tracked
from wordrec._support.workers import worker_processes
from wordrec.audio.files.writing import wav_bytes
from wordrec.corpus.espeak import RATE_HZ, VARIANTS, as_recorded, check_installed, espeak
from wordrec.errors import SettingError

_ACCENT = "en-us"
_SPELLING_VARIANT = "Mike"
_FOLDS = 5

# Each take draws a value from each of these ranges.
_WORDS_PER_MINUTE = (115, 195)
_PITCH = (30, 70)  # On eSpeak's scale of 0 to 100, where 50 is the variant's own pitch.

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
    if not 1 <= voices <= len(VARIANTS):
        raise SettingError(f"voices must be from 1 to {len(VARIANTS)}, not {voices}")
    if takes < 1:
        raise SettingError(f"takes must be at least 1, not {takes}")
    check_installed()

    with (
        worker_processes(1) as run,
        marked_folder(folder, _KIND, force=force, durable=False) as staged,
    ):
        (staged / "README.txt").write_bytes(_LETTERS_README.format(voices=voices).encode())
        alphabets = run(
            partial(_speak_alphabet, variant, takes, np.random.default_rng([seed, number]))
            for number, variant in enumerate(VARIANTS[:voices])
        )
        for number, recordings in tracked(alphabets, "Synthesising letters", voices):
            # As in ISOLET, a name begins with the sex.
            speaker = f"{'fm'[number % 2]}sy{string.ascii_lowercase[number // 2]}0"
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
    synthesiser.choose_voice(_ACCENT, _SPELLING_VARIANT)
    letters = [synthesiser.speak(letter, words_per_minute=160, pitch=50) for letter in name.upper()]
    return as_recorded(np.concatenate(letters), np.random.default_rng(0))


def _speak_alphabet(variant: str, takes: int, random: np.random.Generator) -> dict[str, Floats]:
    """One voice's recordings, by letter and take, such as `A1`."""
    synthesiser = espeak()
    synthesiser.choose_voice(_ACCENT, variant)
    recordings = {}
    for letter in string.ascii_uppercase:
        rates = _spread(_WORDS_PER_MINUTE, takes, random)
        pitches = _spread(_PITCH, takes, random)
        for take, (rate, pitch) in enumerate(zip(rates, pitches, strict=True), start=1):
            word = synthesiser.speak(letter, words_per_minute=rate, pitch=pitch)
            recordings[f"{letter}{take}"] = as_recorded(word, random)
    return recordings


def _spread(limits: tuple[int, int], count: int, random: np.random.Generator) -> list[int]:
    """One value from the middle of each of `count` equal bands, so that no two are close."""
    fractions = (random.permutation(count) + random.uniform(0.2, 0.8, count)) / count
    low, high = limits
    return [round(low + fraction * (high - low)) for fraction in fractions]
