import numpy as np

from wordrec.pipeline.calibration.margins import Margins


def test_margins_by_hand():
    scores = np.array([[5.0, 1, 0], [0, 4, 1], [0, 1, 9], [1, 0, 1.5], [9, 0, 0]])
    margins = Margins.of(scores, ["a", "b", "c"], ["a", "b", "a", "a", "new"])
    assert margins.rivals.tolist() == ["b", "c", "c", "c", "a"]
    np.testing.assert_allclose(margins.margins, [4, 3, -9, -0.5, np.nan])
    assert margins.doubtful().tolist() == [2]


def test_homophones_are_found_even_if_one_of_their_models_always_leads():
    def homophones(of_a, of_b):
        labels = np.repeat(list("abcd"), [len(of_a), len(of_b), 8, 8])
        rivals = np.repeat(list("badc"), [len(of_a), len(of_b), 8, 8])
        return Margins(labels, rivals, np.array([*of_a, *of_b, *np.ones(16)])).homophones()

    assert homophones([0.18, 0.22, 0.08, 0.21], [-0.17, -0.22, -0.06, -0.2]) == [("a", "b")]
    assert homophones([0.9, 0.8, 0.9, 0.8, 0.9, 0.8], [0.1, 0.2]) == []
    assert homophones([1, 1, -1], [1, -1, 1]) == []  # two labels were swapped
