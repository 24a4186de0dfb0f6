"""What whoever reads an experiment's figures should be warned of. Each thing is said once."""

import math
from collections import Counter
from collections.abc import Sequence

from wordrec._support.wording import counted, some
from wordrec.corpus import Corpus, Split
from wordrec.errors import warn
from wordrec.experiment import statistics
from wordrec.experiment.differences import OF_FEATURES, confounded_pair, differing_settings
from wordrec.experiment.study import Study
from wordrec.experiment.trials import Trial, combinations
from wordrec.pipeline.training.settings import warn_if_too_few, warn_of_unused_settings


def warn_of_training(
    trials: Sequence[Trial], corpus: Corpus, folds: Sequence[Sequence[Split]]
) -> None:
    """`folds` has those of each trial."""
    systems = [trial.system for trial in trials]
    candidates = [t.with_choice(c).system for t in trials if t.tune for c in combinations(t.tune)]
    warn_of_unused_settings([*systems, *candidates], corpus.has_sequences)
    if not corpus.has_sequences:  # any text has rare words, and they cost little
        # The small end of a learning curve is meant to be too little.
        fewest = max((min((split.train for split in own), key=len) for own in folds), key=len)
        warn_if_too_few(systems, Counter(corpus[row].word for row in fewest))


def warn_of_comparisons(study: Study) -> None:
    pairs = sum(math.comb(len(own), 2) for own in study.ranked().values())
    first, has_strings = study.results[0], study.corpus.has_sequences
    units = int(first.clusters.max()) + 1
    if pairs and units < (needed := statistics.speakers_needed(pairs)):
        warn(
            f"With {counted(units, first.unit)}, no difference can be significant, whatever the "
            f"systems do: testing {counted(pairs, 'pair')} takes at least {needed}"
        )
    if pair := confounded_pair([result.trial for result in study.results], has_strings):
        keys = [k for k in differing_settings(pair, has_strings) if not k.startswith(OF_FEATURES)]
        warn(
            f"'{pair[0].name}' and '{pair[1].name}' differ in their back-ends or training "
            f"({some(keys, 4)}) as well as in their features, so this result is not about features "
            "alone. `compare --features` puts every feature set under one back-end"
        )
    if study.is_sweep:
        warn(
            "The top row of a sweep is picked on the test folds, so its figure is optimistic. For "
            "one that can be published, --tune chooses inside each training fold"
        )
