"""What whoever reads an experiment's figures should be warned of. Each thing is said once."""

import math
from collections import Counter
from collections.abc import Sequence

from wordrec._support.wording import counted, some
from wordrec.corpus import Corpus, Split
from wordrec.errors import warn
from wordrec.experiment import statistics
from wordrec.experiment.differences import confounded_pair, differing_settings, is_of_features
from wordrec.experiment.study import Study
from wordrec.experiment.trials import Trial, systems_of
from wordrec.pipeline.training.advice import warn_if_too_few
from wordrec.pipeline.training.settings import warn_of_unused_settings


def warn_of_training(
    trials: Sequence[Trial], corpus: Corpus, splits_by_trial: Sequence[Sequence[Split]]
) -> None:
    """Warn of settings that will have no effect, and of too few tokens to train on."""
    warn_of_unused_settings(systems_of(trials), corpus.has_sequences)
    warn_if_synthetic(corpus)
    if corpus.has_sequences:
        return  # any text has rare words, and they cost little

    smallest_folds = []
    for splits in splits_by_trial:
        smallest_folds.append(min((split.train for split in splits), key=len))
    # The small end of a learning curve is meant to have too little, so only the large end counts.
    rows = max(smallest_folds, key=len)
    warn_if_too_few([trial.system for trial in trials], Counter(corpus[row].word for row in rows))


def warn_if_synthetic(corpus: Corpus) -> None:
    if corpus.synthetic_count:
        warn(
            f"{corpus.synthetic_count} of {len(corpus)} recordings are in synthetic voices, and "
            "the accuracy on those says nothing of the accuracy on people's"
        )


def warn_of_comparisons(study: Study) -> None:
    """Warn where a ranking shows less than it seems to."""
    _warn_if_too_few_speakers(study)
    _warn_if_confounded(study)
    warn_of_test_speaker_data([result.trial for result in study.results])
    if study.is_sweep:
        warn(
            "The top row of a sweep is picked on the test folds, so its figure is optimistic. For "
            "one that can be published, --tune chooses inside each training fold"
        )


def warn_of_test_speaker_data(trials: Sequence[Trial]) -> None:
    if note := note_of_test_speaker_data(trials):
        warn(note)


def note_of_test_speaker_data(trials: Sequence[Trial]) -> str:
    """What the trials' marks mean. It is empty if they have none."""
    meanings = {
        "audio": "is normalised with each test speaker's audio, without its labels",
        "labels": "is adapted with labelled takes by each test speaker",
    }
    used = {trial.test_speaker_data[-1] for trial in trials if trial.test_speaker_data}
    clauses = [f"[test {data}] {meanings[data]}" for data in sorted(used)]
    if not clauses:
        return ""
    return (
        f"A system marked {', and one marked '.join(clauses)}. Such figures cannot be set beside "
        "plain speaker-independent ones."
    )


def _warn_if_too_few_speakers(study: Study) -> None:
    study = study.average or study
    pair_count = sum(math.comb(len(results), 2) for results in study.ranked().values())
    if not pair_count:
        return
    result = study.results[0]
    unit_count = int(result.clusters.max()) + 1
    needed = statistics.speakers_needed(pair_count)
    if unit_count < needed:
        warn(
            f"With {counted(unit_count, result.unit)}, no difference can be significant, whatever "
            f"the systems do: testing {counted(pair_count, 'pair')} takes at least {needed}"
        )


def _warn_if_confounded(study: Study) -> None:
    has_strings = study.corpus.has_sequences
    pair = confounded_pair([result.trial for result in study.results], has_strings)
    if pair is None:
        return
    first, second = pair
    keys = [key for key in differing_settings(pair, has_strings) if not is_of_features(key)]
    warn(
        f"'{first.name}' and '{second.name}' differ in their back-ends or training "
        f"({some(keys, 4)}) as well as in their features, so this result is not about features "
        "alone. `compare --features` puts every feature set under one back-end"
    )
