"""What `wordrec adapt` gains on held-out speakers, from one take of each word or of half of them.

python -m benchmarks.adaptation CORPUS [--system SYSTEM]
"""

import argparse
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import wordrec
from wordrec._support.threads import job_count, threads
from wordrec.corpus import make_splits


def errors(model: wordrec.Recognizer, tests: Sequence[wordrec.Utterance]) -> int:
    with threads(job_count(None)):
        heard = model.recognize_all(tests)
    return sum(each.word != test.word for each, test in zip(heard, tests, strict=True))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path, help="a corpus with a few speakers and several takes")
    parser.add_argument("--system", default="dcsc")
    options = parser.parse_args()
    corpus = wordrec.load_corpus(options.corpus)
    half = set(corpus.words[::2])
    totals: Counter[str] = Counter()
    for split in make_splits(corpus, "speaker"):
        settings = {"training.calibrate": False}
        model = wordrec.train(corpus.select(split.train), system=options.system, settings=settings)
        own = sorted(corpus.select(split.test), key=lambda each: -(each.take or 0))
        firsts = list({utterance.word: utterance for utterance in own}.values())
        tests = [utterance for utterance in own if utterance not in firsts]
        unheard = [utterance for utterance in tests if utterance.word not in half]
        partly = wordrec.adapt(model, [each for each in firsts if each.word in half])
        counts = {
            "tokens": len(tests),
            "errors before": errors(model, tests),
            "after one take of each word": errors(wordrec.adapt(model, firsts), tests),
            "errors before on every other word": errors(model, unheard),
            "after one take of the rest": errors(partly, unheard),
        }
        totals.update(counts)
        print(split.name, counts, flush=True)
    print("all", dict(totals))


if __name__ == "__main__":
    main()
