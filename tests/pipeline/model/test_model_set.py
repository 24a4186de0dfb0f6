from types import SimpleNamespace

import numpy as np
import pytest

from wordrec.backends import Scores
from wordrec.backends.base import Filler
from wordrec.pipeline.calibration.confidence import Calibration
from wordrec.pipeline.model import model_set
from wordrec.pipeline.model.model_set import ModelSet
from wordrec.pipeline.model.stream import TrainedStream


def blend(sets, features):
    return model_set.blend(sets, [each.score(features) for each in sets])


def scoring(*streams, bias=0.0):
    """A model set whose streams give these word scores to any one utterance."""
    models = [
        SimpleNamespace(score=lambda _, words=words: Scores(np.array([words]), np.zeros(1)))
        for words in streams
    ]
    calibration = Calibration((*[0.0] * len(streams), 0.0, bias), 0.5, 0)
    return ModelSet(tuple(TrainedStream(None, model) for model in models), calibration)


def test_one_set_gives_the_mean_of_its_streams():
    decisions = blend([scoring([1.0, 2.0], [5.0, 2.0])], [[[None]], [[None]]])
    assert decisions.scores.words.tolist() == [[3.0, 2.0]]


@pytest.mark.parametrize("unit", [1.0, 1e-3])
def test_sets_are_blended_by_their_fit_whatever_the_unit_of_their_scores(unit):
    near, best, far = np.array([[-5.0, -1.0], [0.0, -2.0], [-90.0, -50.0]]) * unit
    decisions = blend([scoring(near), scoring(best, bias=np.log(3)), scoring(far)], [[[None]]])
    assert decisions.scores.words[0] == pytest.approx((best + near / np.e) / (1 + 1 / np.e))
    assert (decisions.sets[0], decisions.confidences[0]) == (1, pytest.approx(0.75))


def test_a_lone_word_takes_its_best_score():
    assert blend([scoring([-3.0]), scoring([-2.0])], [[[None]]]).scores.words.tolist() == [[-2.0]]


def test_streams_count_by_their_weights_however_many_speeds_they_hear():
    first, second = scoring([1.0, 2.0], [5.0, 2.0]).streams
    weighted = ModelSet((first._replace(weight=3), second))
    assert blend([weighted], [[[None]], [[None]] * 3]).scores.words.tolist() == [[2.0, 2.0]]


def test_the_backgrounds_of_streams_with_a_filler_are_found_among_the_ratios():
    first, second, third = scoring([1.0], [2.0], [3.0]).streams
    filler = Filler(SimpleNamespace(score=lambda _: Scores(None, np.array([10.0]))), 1)
    mixed = ModelSet((first._replace(filler=filler), second, third._replace(filler=filler)))
    ratios = mixed.score([[[None]]] * 3).ratios[0, 0]
    assert ratios.tolist() == [1, -9, 2, 3, -7]
    assert ratios[mixed.backgrounds_with_filler()].tolist() == [1, 3]
