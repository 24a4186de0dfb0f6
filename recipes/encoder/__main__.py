"""Trains the encoder behind the `bottleneck` features. Run again, it takes up where it stopped.

docs/methods/encoder.md names the audio that the shipped encoder heard.
"""

import argparse
import logging
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch

from recipes.encoder.batches import Batches
from recipes.encoder.conditions import Conditions
from recipes.encoder.shipping import shipped_weights
from recipes.encoder.tapes import Tape, audio_files, tape_of
from recipes.encoder.targets import targets_of
from recipes.encoder.teacher import teacher_frames
from recipes.encoder.training import trained_encoder
from wordrec._support.output import atomic_file
from wordrec.errors import DataError, WordrecError
from wordrec.features.bottleneck.inputs import Hearing

_MOST_CONDITIONS = 3000


def _options(arguments: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m recipes.encoder", description=__doc__)
    parser.add_argument("work", type=Path, help="a folder for the work, and then encoder.npz")
    parser.add_argument("--speech", type=Path, nargs="+", required=True, help="folders of speech")
    parser.add_argument("--noises", type=Path, nargs="+", required=True, help="folders of sounds")
    parser.add_argument("--batches", type=int, default=54_000, help="default: %(default)s")
    parser.add_argument("--teacher", default="openai/whisper-base", help="default: %(default)s")
    options = parser.parse_args(arguments)
    if options.batches < 1:
        parser.error("--batches must be at least 1")
    return options


def _claim(work: Path, options: argparse.Namespace) -> None:
    """What the folder holds is used again, so it must have come from the same sources."""
    sources = [f"speech {folder.resolve()}" for folder in options.speech]
    sources += [f"noises {folder.resolve()}" for folder in options.noises]
    text = "\n".join([*sources, f"teacher {options.teacher}\n"])
    record = work / "sources.txt"
    if not record.exists():
        work.mkdir(parents=True, exist_ok=True)
        record.write_text(text, "utf-8")
    if record.read_text("utf-8") != text:
        raise DataError(f"{work}: holds work on other audio, as {record.name} shows. Name another")


def _tape(files: list[Path], path: Path) -> Tape:
    if not path.exists():
        tape_of(files).save(path)
    return Tape.load(path)


def _train(options: argparse.Namespace) -> None:
    work = options.work
    speech_files, noise_files = audio_files(options.speech), audio_files(options.noises)
    _claim(work, options)
    noises = _tape(noise_files, work / "noises.npz")
    # The noises are heard by themselves too, so that the encoder tells sounds apart.
    tape = _tape(speech_files + noise_files, work / "tape.npz")
    targets = targets_of(teacher_frames(tape, options.teacher, work / "teacher.npy"))

    hearing = Hearing()
    conditions = Conditions(tape, noises, hearing, min(options.batches, _MOST_CONDITIONS))
    batches = Batches(tape, targets, conditions, hearing)
    encoder = trained_encoder(batches, options.batches, work / "checkpoint.pt")
    arrays: dict[str, Any] = shipped_weights(encoder, batches).arrays()
    with atomic_file(work / "encoder.npz") as file:
        np.savez_compressed(file, **arrays)


def main(arguments: Sequence[str] | None = None) -> None:
    options = _options(arguments)
    logging.basicConfig(format="%(asctime)s %(message)s")
    logging.getLogger("recipes").setLevel(logging.INFO)
    torch.set_flush_denormal(True)
    try:
        _train(options)
    except (WordrecError, OSError) as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
