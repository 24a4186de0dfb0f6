import numpy as np

from wordrec.pipeline.calibration.margins import Margins


def test_margins_by_hand():
    scores = np.array([[5.0, 1, 0], [0, 4, 1], [0, 1, 9], [1, 0, 1.5], [9, 0, 0]])
    margins = Margins.of(scores, ["a", "b", "c"], ["a", "b", "a", "a", "new"])
    assert margins.rivals.tolist() == ["b", "c", "c", "c", "a"]
    np.testing.assert_allclose(margins.margins, [4, 3, -9, -0.5, np.nan])
    assert margins.doubtful().tolist() == [2]
