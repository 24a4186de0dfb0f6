"""How well the confidence turns down unknown words, from new speakers.

    python -m benchmarks.rejection CORPUS [--system SYSTEM]

In each fold a different quarter of the words, drawn at random, is left out of training.
"""

import argparse
from pathlib import Path

import numpy as np

import wordrec
from wordrec._support.threads import job_count, threads
from wordrec.corpus import make_splits
from wordrec.experiment.statistics import calibration_error
from wordrec.pipeline.confidence import equal_error

_THRESHOLDS = (0.1, 0.3, 0.5, 0.7, 0.9, 0.97)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("--system", default="dcsc")
    options = parser.parse_args()
    corpus = wordrec.load_corpus(options.corpus)
    shuffled = np.random.default_rng(0).permutation(corpus.words)
    rows = []
    for number, split in enumerate(make_splits(corpus)):
        impostors = set(shuffled[number % 4 :: 4])
        training = [each for each in corpus.select(split.train) if each.word not in impostors]
        model, tests = wordrec.train(training, system=options.system), corpus.select(split.test)
        with threads(job_count(None)):
            heard = model.recognize_all(tests, reject=True)
        rows += [
            (
                each.confidence,
                test.word in model.words,
                each.alternatives[0].word == test.word,
                each.word is not None,
            )
            for each, test in zip(heard, tests, strict=True)
        ]
    confidences, known, right, accepted = map(np.array, zip(*rows, strict=True))
    print(f"Equal error rate: {equal_error(confidences[known], confidences[~known])[0]:.1%}")
    print(f"Calibration error: {calibration_error(confidences[known], right[known]):.3f}")
    print(
        "| Threshold | Known words rejected | Unknown words accepted | Accepted known words right |"
    )
    print("|---|---|---|---|")
    for name, kept in [
        ("the model's own", accepted),
        *((t, confidences >= t) for t in _THRESHOLDS),
    ]:
        shares = (1 - kept[known].mean(), kept[~known].mean(), right[known & kept].mean())
        print(f"| {name} | {' | '.join(f'{share:.1%}' for share in shares)} |")


if __name__ == "__main__":
    main()
