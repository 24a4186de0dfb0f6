"""Makes the background that goes with an encoder: hours of other sound, as its frames.

docs/methods/encoder.md names the audio of the background that is shipped.
"""

import argparse
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from recipes.encoder.tapes import RATE_HZ, audio_files
from wordrec._support.arrays import Arrays, Floats
from wordrec._support.output import atomic_file
from wordrec.audio.reading import read_recording
from wordrec.audio.resampling import resample
from wordrec.audio.transforms.base import Signal
from wordrec.audio.transforms.reverb_noise import ReverbAndNoise
from wordrec.errors import DataError, WordrecError
from wordrec.features.background import background_arrays
from wordrec.features.bottleneck.extractor import BACKGROUND_NAME, Bottleneck
from wordrec.pipeline.spotting.first_pass import frame_hop
from wordrec.pipeline.spotting.prominence import block_powers, frame_powers

# More entries did no better on held-out speech.
_CODEBOOK_ENTRIES = 128
_PAUSE_S = 0.25
_QUIET_SNRS_DB = (30, 60)


def recordings(folder: Path, minutes: float, generator: np.random.Generator) -> Iterator[Floats]:
    """Drawn by lot until they last so long. Every other one is in a made-up room, with noise."""
    files = audio_files([folder])
    remaining = minutes * 60 * RATE_HZ
    for number, place in enumerate(generator.permutation(len(files))):
        try:
            recording = read_recording(files[place], max_duration_s=np.inf)
        except DataError:  # one damaged file among thousands does not stop the work
            continue
        samples = resample(recording.samples, recording.rate_hz, RATE_HZ)
        samples = np.pad(samples, round(_PAUSE_S * RATE_HZ))
        if number % 2:
            samples = ReverbAndNoise(copy=1).apply(Signal(samples, RATE_HZ)).samples
        else:
            deviation = samples.std() * 10 ** (-generator.uniform(*_QUIET_SNRS_DB) / 20)
            samples += generator.normal(0, deviation, len(samples))
        yield samples / abs(samples).max()
        if (remaining := remaining - len(samples)) <= 0:
            return


def codebook_of(frames: Floats) -> Floats:
    """By k-means, in the metric of the frames' own covariance."""
    from sklearn.cluster import MiniBatchKMeans

    mean = frames.mean(axis=0, dtype=np.float64)
    root = np.linalg.cholesky(np.cov(frames, rowvar=False))
    white = np.linalg.solve(root, (frames - mean).T).T
    clusters = MiniBatchKMeans(_CODEBOOK_ENTRIES, batch_size=4096, n_init=3, random_state=0)
    return clusters.fit(white).cluster_centers_ @ root.T + mean


def background_for(extractor: Bottleneck, sources: Sequence[tuple[Path, float]]) -> Arrays:
    """`sources` are folders, each with the minutes to take from it."""
    generator = np.random.default_rng(0)
    frames, powers = [], []
    for folder, minutes in sources:
        for samples in recordings(folder, minutes, generator):
            powers.append(frame_powers(block_powers(samples, frame_hop(RATE_HZ))))
            frames.append(extractor.extract(samples, RATE_HZ)[: len(powers[-1])])
    joined = np.concatenate(frames)
    arrays = background_arrays(joined, np.concatenate(powers), codebook_of(joined))
    return arrays | {"encoder": np.array(extractor.digest)}


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m recipes.encoder.background", description=__doc__)
    parser.add_argument("weights", type=Path, help=f"an encoder.npz; {BACKGROUND_NAME} goes beside")
    parser.add_argument(
        "--audio",
        nargs=2,
        action="append",
        required=True,
        metavar=("FOLDER", "MINUTES"),
        help="speech or other sound, and how much of it to take; may be repeated",
    )
    options = parser.parse_args(arguments)
    try:
        sources = [(Path(folder), float(minutes)) for folder, minutes in options.audio]
        arrays: dict[str, Any] = background_for(Bottleneck(weights=str(options.weights)), sources)
        with atomic_file(options.weights.with_name(BACKGROUND_NAME)) as file:
            np.savez_compressed(file, **arrays)
    except (WordrecError, OSError, ValueError) as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
