from pathlib import Path

import numpy as np
import pytest

from wordrec import Utterance
from wordrec.experiment.results import Result
from wordrec.experiment.trials import make_trial


@pytest.mark.parametrize(
    ("speakers", "unit", "unit_count"),
    [
        (["ann", "ann", "bob", "bob"], "speaker", 2),
        (["ann", "ann", "bob", None], "speaker", 3),
        (["ann", "ann", "ann", "ann"], "token", 4),
        (["ann", "ann", None, None], "token", 4),
        ([None, None, None, None], "token", 4),
    ],
)
def test_the_unit_that_is_reported_is_the_one_that_the_interval_uses(speakers, unit, unit_count):
    result = Result(
        trial=make_trial("mfcc", {}),
        utterances=tuple(Utterance(Path("yes.wav"), "yes", speaker) for speaker in speakers),
        folds=("1",) * 4,
        predicted=("yes",) * 4,
        ranks=np.ones(4, int),
        deficits=np.zeros(4),
    )
    assert (result.to_json()["interval_unit"], len(set(result.clusters))) == (unit, unit_count)
