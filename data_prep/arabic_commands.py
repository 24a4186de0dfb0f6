"""Download Arabic Speech Commands, and keep 4,800 clips of 40 words and a boiler's noise.

The clips are takes 1 to 5 by the 24 training and validation speakers, in four folds by speaker.
"""

import csv
import re
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile
import soxr

from data_prep._folds import deal_speakers
from data_prep._script import rebuild_corpus
from data_prep._source import github_archive_url, read_audio, read_pcm
from wordrec.errors import DataError

NAME = "arabic-commands"
URL = github_archive_url(
    "abdulkaderghandoura/arabic-speech-commands-dataset", "72f3438212ff6cf8fbe5ae8068361840646429bd"
)
RATE_HZ = 16_000
FOLDS = 4
LAST_TAKE = 5
LISTS = ("train.csv", "val.csv")
NOISE = "background_noise/boiler.wav"
NOISE_S = 60

_CLIP_PATH = re.compile(r"dataset/(?P<word>\w[\w ]*)/(?P<speaker>\d+)_NO_(?P<take>\d+)\.wav")


class Clip(NamedTuple):
    word: str
    speaker: str
    take: int
    name: str


def listed_clips(listing: Path) -> list[Clip]:
    clips = []
    with listing.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        for line, row in enumerate(csv.DictReader(file), start=2):
            match = _CLIP_PATH.fullmatch(row.get("file") or "")
            if not match or match["word"] != row.get("class"):
                raise DataError(
                    f"{listing.name}, line {line}: expected the columns file,class as in "
                    "'dataset/yes/00000001_NO_01.wav,yes'"
                )
            clips.append(Clip(match["word"], match["speaker"], int(match["take"]), match[0]))
    return clips


def write_noise(source: Path, folder: Path) -> None:
    channels, rate_hz = read_audio(source, NOISE)
    mono = channels[: NOISE_S * rate_hz].mean(axis=1).round().astype(np.int16)
    if rate_hz != RATE_HZ:
        mono = soxr.resample(mono, rate_hz, RATE_HZ)
    folder.mkdir()
    soundfile.write(folder / "boiler.flac", mono, RATE_HZ)
    shutil.copyfile(source / "LICENSE", folder / "boiler.LICENSE")


def build(source: Path, staged: Path) -> int:
    corpus = staged / NAME
    listed = {clip for listing in LISTS for clip in listed_clips(source / listing)}
    clips = sorted(clip for clip in listed if clip.take <= LAST_TAKE)
    folds = deal_speakers((clip.speaker for clip in clips), FOLDS)
    with (corpus / "manifest.csv").open("w", encoding="utf-8", newline="") as file:
        manifest = csv.writer(file, lineterminator="\n")
        manifest.writerow(["path", "word", "speaker", "fold"])
        for clip in clips:
            path = f"{clip.word}/{Path(clip.name).stem}.flac"
            (corpus / clip.word).mkdir(exist_ok=True)
            soundfile.write(corpus / path, read_pcm(source, clip.name, RATE_HZ), RATE_HZ)
            manifest.writerow([path, clip.word, clip.speaker, folds[clip.speaker]])
    shutil.copyfile(source / "LICENSE", corpus / "LICENSE")
    write_noise(source, staged / "noise")
    return len(clips)


def main(arguments: Sequence[str] | None = None) -> None:
    required = ("dataset", *LISTS, NOISE, "LICENSE")
    rebuild_corpus(
        arguments, description=__doc__, name=NAME, url=URL, required=required, build=build
    )


if __name__ == "__main__":
    main()
