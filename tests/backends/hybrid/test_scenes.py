import numpy as np
import pytest

from wordrec import SettingError, System
from wordrec.backends.hybrid.examples import NO_WORD, Example
from wordrec.backends.hybrid.scaling import Scaling
from wordrec.backends.hybrid.scenes import Scenes

SILENCE = 4


def test_a_scene_keeps_its_word_whole_and_labels_only_loud_talk_as_filler():
    def example(channel, targets, word):
        frames = np.full((len(targets), 8), -60.0)
        frames[targets != SILENCE, channel] = 0
        return Example(scaling.apply(frames, True), targets, word)

    scaling = Scaling.of([[np.zeros((1, 8))]], True)
    word = example(0, np.repeat([SILENCE, 0, 1, 2, 3, SILENCE], 8), 0)
    talk = example(7, np.full(60, SILENCE + 1), NO_WORD)
    scenes = Scenes(scaling, [word], [talk], SILENCE, np.random.default_rng(0))
    ratios_db = []
    for frames, targets, _ in (scenes.around(word) for _ in range(100)):
        levels_db = scaling.energies_db(frames)
        levels_db -= levels_db[:, 0].max()
        assert list(targets[levels_db[:, 0] > -3]) == list(np.repeat(range(4), 8))
        assert (levels_db[targets == SILENCE + 1, 7] > -8.1).all()
        assert (levels_db[targets == SILENCE, 7] < -5.9).all()
        ratios_db.append(-levels_db[targets == 1, 7].mean())
    assert np.mean(np.less(ratios_db, 25.1)) == pytest.approx(0.7, abs=0.15)


def test_scenes_need_energies():
    with pytest.raises(SettingError, match=r"needs backend\.energies"):
        System.load("mfcc", {"backend.type": "hybrid", "backend.scene_fraction": 0.5})
