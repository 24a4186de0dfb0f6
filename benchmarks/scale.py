"""Time and memory of `wordrec evaluate` at ISOLET's size and at ten times that.

    python -m benchmarks.scale CORPUS [--sizes 7800 78000]

The corpora are noisy copies of CORPUS in a temporary folder. Accuracy on them means nothing.
"""

import argparse
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import soundfile

from benchmarks.processes import CHECKOUT, Checkout, Outcome
from wordrec import Corpus, Utterance, load_corpus
from wordrec.corpus import write_manifest
from wordrec.corpus.tokens import recording_of

_WARMING_CLIPS = 300


def noisy_copies(utterances: Sequence[Utterance], count: int, folder: Path) -> Corpus:
    """WAV files that all differ. The first few thousand already have every word and speaker."""
    recordings = [recording_of(utterance, None) for utterance in utterances]
    generator, copies = np.random.default_rng(0), []
    noise = generator.standard_normal(1 << 22, np.float32)
    for number, row in enumerate(np.resize(generator.permutation(len(utterances)), count).tolist()):
        samples, path = recordings[row].samples, folder / f"{number}.wav"
        own = noise[generator.integers(len(noise) - len(samples)) :][: len(samples)]
        mixed = np.clip(0.8 * (samples + own * (samples.std() / 30)), -1, 1)
        soundfile.write(path, (32767 * mixed).astype(np.int16), recordings[row].rate_hz)
        copies.append(replace(utterances[row], path=path, start_s=None, end_s=None))
    return Corpus(copies)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("--sizes", type=int, nargs="+", default=[7800, 78000])
    options = parser.parse_args()
    print("| Utterances | Seconds | ms an utterance | Peak memory, GB |\n|---|---|---|---|")
    with TemporaryDirectory() as name:
        copies = noisy_copies(list(load_corpus(options.corpus)), max(options.sizes), Path(name))
        manifest, own = Path(name, "manifest.csv"), Checkout(CHECKOUT, Path(name))

        def evaluate(size: int) -> Outcome:
            write_manifest(copies[:size], manifest)
            return own.run("evaluate", manifest, "--no-cache", "--jobs", 2, cores=2, weighs=True)

        evaluate(_WARMING_CLIPS)  # so that nothing is compiled on the clock
        for size in options.sizes:
            seconds, peak_bytes, _ = evaluate(size)
            each_ms, peak_gb = 1000 * seconds / size, peak_bytes / 1e9
            print(f"| {size:,} | {seconds:.0f} | {each_ms:.1f} | {peak_gb:.2f} |", flush=True)


if __name__ == "__main__":
    main()
