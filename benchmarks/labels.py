"""How well `inspect --check-labels` finds labels that were changed at random.

python -m benchmarks.labels CORPUS...

Each corpus is checked whole, with 2% of its labels changed. Then some of its speakers are checked
alone, on three takes of each word, one of which is replaced by a further take of another word.
"""

import argparse
import warnings
from collections import defaultdict
from dataclasses import replace

import numpy as np

import wordrec
from wordrec.experiment.label_check import check_labels
from wordrec.experiment.runner import RunOptions

_CHANGED_FRACTION, _SPEAKERS, _TAKES = 0.02, 12, 3


def relabelled(corpus: wordrec.Corpus, seed: int) -> tuple[wordrec.Corpus, set[wordrec.Utterance]]:
    generator, utterances, words = np.random.default_rng(seed), list(corpus), corpus.words
    rows = generator.choice(len(corpus), round(_CHANGED_FRACTION * len(corpus)), replace=False)
    for row in rows:
        others = [word for word in words if word != corpus[row].word]
        utterances[row] = replace(corpus[row], word=str(generator.choice(others)))
    return wordrec.Corpus(utterances), {utterances[row] for row in rows}


def with_one_wrong_take(
    corpus: wordrec.Corpus, speaker: str, seed: int
) -> tuple[wordrec.Corpus, set[wordrec.Utterance]] | None:
    """None unless the speaker has takes enough."""
    takes = defaultdict(list)
    for utterance in corpus:
        if utterance.speaker == speaker:
            takes[utterance.word].append(utterance)
    if min(map(len, takes.values())) <= _TAKES:
        return None
    generator = np.random.default_rng(seed)
    label, said = map(str, generator.choice(list(takes), 2, replace=False))
    wrong = takes[label][generator.integers(_TAKES)] = replace(takes[said][_TAKES], word=label)
    return wordrec.Corpus(each for own in takes.values() for each in own[:_TAKES]), {wrong}


def counts(corpus: wordrec.Corpus, wrong: set[wordrec.Utterance], jobs: int | None) -> np.ndarray:
    """Wrong labels listed, of how many; right ones listed, of how many; and homophones."""
    check = check_labels(corpus, RunOptions(jobs=jobs))
    listed = {each.utterance for each in check.doubtful}
    right = len(corpus) - len(wrong)
    return np.array(
        [len(listed & wrong), len(wrong), len(listed - wrong), right, len(check.homophones)]
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpora", nargs="+")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    warnings.simplefilter("ignore", wordrec.WordrecWarning)
    row = "| {} | {} of {} | {} of {} | {} |".format
    print("| Corpus | Wrong labels listed | Right labels listed | Homophones |\n|---|---|---|---|")
    for path in options.corpora:
        corpus = wordrec.load_corpus(path)
        print(row(path, *counts(*relabelled(corpus, options.seed), None)), flush=True)
        speakers = (corpus.speakers * 2)[:_SPEAKERS]
        each = (with_one_wrong_take(corpus, s, options.seed + n) for n, s in enumerate(speakers))
        if found := [counts(*own, 1) for own in each if own]:
            print(row(f"{path}, one speaker", *np.sum(found, axis=0)), flush=True)


if __name__ == "__main__":
    main()
