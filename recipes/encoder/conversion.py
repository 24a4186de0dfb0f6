"""Trains the network that makes an encoder's frames of eSpeak NG sound like people's.

eSpeak speaks each recording's transcript, and dynamic time warping pairs the two sets of frames.
docs/methods/encoder.md names the audio behind the network that is shipped.
"""

import argparse
import csv
import sys
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from recipes.encoder.tapes import RATE_HZ, audio_files
from wordrec._support.arrays import Arrays, Floats
from wordrec._support.output import atomic_file
from wordrec._support.threads import batches
from wordrec._support.workers import worker_processes
from wordrec.audio.reading import read_recording
from wordrec.audio.resampling import resample
from wordrec.corpus.espeak import VARIANTS, accents_of
from wordrec.corpus.synthesis import spoken
from wordrec.errors import DataError, SettingError, WordrecError
from wordrec.features.bottleneck.extractor import CONVERSION_NAME, Bottleneck
from wordrec.features.conversion import predicted, with_context

_HIDDEN_UNITS = 512
_BATCH_FRAMES = 1024
_PASSES = 6
# The first alignment is of unconverted frames, and the second of what the first has taught.
_ALIGNMENTS = 2
# The sentences that align worst are misread, or in a language that eSpeak speaks badly.
_DROPPED_FRACTION = 0.25
_LONGEST_S = 60


class Sentence(NamedTuple):
    path: Path
    language: str
    text: str


class Pair(NamedTuple):
    """The frames of one sentence, each (frames, dimensions)."""

    synthetic: Floats
    real: Floats


def sentences_in(folders: Sequence[Path]) -> list[Sentence]:
    """Those with a transcript in LibriSpeech's or Common Voice's layout."""
    texts = {name: said for folder in folders for name, *said in _transcripts(folder)}
    return [Sentence(p, *texts[p.stem]) for p in audio_files(folders) if p.stem in texts]


def _transcripts(folder: Path) -> Iterator[tuple[str, str, str]]:
    """A recording's name, its language, and what is said."""
    for path in folder.rglob("*.trans.txt"):
        for line in path.read_text("utf-8").splitlines():
            name, _, text = line.partition(" ")
            yield name, "en", text.lower()  # eSpeak would spell out short words in capitals
    for path in folder.rglob("validated.tsv"):
        lines = path.read_text("utf-8").splitlines()
        for row in csv.DictReader(lines, delimiter="\t", quoting=csv.QUOTE_NONE):
            yield Path(row["path"]).stem, path.parent.name, row["sentence"]


def _pairs(extractor: Bottleneck, sentences: Sequence[Sentence], seed: int) -> list[Pair]:
    generator = np.random.default_rng(seed)
    pairs = []
    for path, language, text in sentences:
        try:
            accent = generator.choice(accents_of(language))
            synthetic = spoken(text, accent, generator.choice(VARIANTS), generator)
            recording = read_recording(path, max_duration_s=_LONGEST_S)
        except (DataError, SettingError):  # eSpeak lacks the language, or the file is damaged
            continue
        real = resample(recording.samples, recording.rate_hz, RATE_HZ)
        pairs.append(Pair(*(extractor.extract(each, RATE_HZ) for each in (synthetic, real))))
    return pairs


def aligned(pair: Pair, layers: Mapping[str, Floats] | None) -> tuple[Pair, float]:
    """With a real frame for each synthetic one; and their mean cosine, once converted."""
    from librosa.sequence import dtw

    guide = predicted(layers, pair.synthetic) if layers else pair.synthetic
    guide = guide / np.linalg.norm(guide, axis=1, keepdims=True)
    cosines = guide @ pair.real.T / np.linalg.norm(pair.real, axis=1)
    rows, columns = dtw(C=1 - cosines)[1][::-1].T
    own = np.arange(len(guide))
    middles = columns[(np.searchsorted(rows, own) + np.searchsorted(rows, own, "right") - 1) // 2]
    return Pair(pair.synthetic, pair.real[middles]), float(cosines[own, middles].mean())


def _fitted(pairs: Sequence[Pair]) -> Arrays:
    import torch

    inputs = torch.from_numpy(np.concatenate([with_context(pair.synthetic) for pair in pairs]))
    targets = torch.from_numpy(np.concatenate([pair.real for pair in pairs]))
    torch.manual_seed(0)
    hidden = torch.nn.Linear(inputs.shape[1], _HIDDEN_UNITS)
    output = torch.nn.Linear(_HIDDEN_UNITS, targets.shape[1])
    network = torch.nn.Sequential(hidden, torch.nn.ReLU(), output)
    steps = _PASSES * len(inputs) // _BATCH_FRAMES + 1
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.05)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 3e-3, total_steps=steps)
    for rows in torch.randint(len(inputs), (steps, _BATCH_FRAMES)):
        optimiser.zero_grad()
        (network(inputs[rows]) - targets[rows]).square().mean().backward()
        optimiser.step()
        schedule.step()

    layers = {}
    for name, layer in (("hidden", hidden), ("output", output)):
        layers[f"{name}_weights"] = layer.weight.detach().numpy().T
        layers[f"{name}_biases"] = layer.bias.detach().numpy()
    return layers


def conversion_for(extractor: Bottleneck, sentences: Sequence[Sentence], jobs: int) -> Arrays:
    # A worker's eSpeak carries state from one sentence to the next, so each has one call.
    parts = batches(len(sentences), len(sentences) // jobs + 1)
    with worker_processes(jobs) as run:
        calls = (partial(_pairs, extractor, sentences[part], part.start) for part in parts)
        by_part = dict(run(calls))
    pairs = [pair for number in sorted(by_part) for pair in by_part[number]]
    if not pairs:
        raise DataError("no recording has a transcript in a language that eSpeak NG speaks")

    layers: Arrays = {}
    for _ in range(_ALIGNMENTS):
        found = [aligned(pair, layers) for pair in pairs]
        least = np.quantile([cosine for _, cosine in found], _DROPPED_FRACTION)
        layers = _fitted([pair for pair, cosine in found if cosine >= least])
    stored = {name: array.astype(np.float16) for name, array in layers.items()}
    return stored | {"encoder": np.array(extractor.digest)}


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m recipes.encoder.conversion", description=__doc__)
    parser.add_argument("weights", type=Path, help=f"an encoder.npz; {CONVERSION_NAME} goes beside")
    parser.add_argument("--speech", nargs="+", type=Path, required=True, metavar="FOLDER")
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args(arguments)
    try:
        # eSpeak's processes work in another folder.
        extractor = Bottleneck(weights=str(options.weights.resolve()))
        sentences = sentences_in([folder.resolve() for folder in options.speech])
        arrays: dict[str, Any] = conversion_for(extractor, sentences, options.jobs)
        with atomic_file(options.weights.with_name(CONVERSION_NAME)) as file:
            np.savez_compressed(file, **arrays)
    except (WordrecError, OSError, ValueError) as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
