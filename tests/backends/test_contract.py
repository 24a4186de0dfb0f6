"""What every registered back-end must do."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from wordrec._support.compiled import interpreted
from wordrec._support.threads import threads
from wordrec.backends import BACKENDS, Dtw, Hmm

VARIANTS = {name: backend() for name, backend in BACKENDS.classes.items()} | {
    "hmm, every stage": Hmm(
        covariance="diagonal",
        silence=True,
        baum_welch_iterations=1,
        mmi_iterations=1,
        scoring="forward",
    ),
    "dtw, clustered": Dtw(training="cluster", path="sakoe-chiba", power=0.5, end_slack_frames=1),
    "dtw, robust": Dtw(training="robust", path="free", distance="silverman-dixon"),
}
pytestmark = pytest.mark.parametrize("backend", VARIANTS.values(), ids=VARIANTS)


def flattened(tokens):
    return [token for word in tokens for token in word]


def test_new_takes_are_recognised_and_aligned(backend, make_tokens):
    model = backend.fit(make_tokens())
    tests = flattened(make_tokens(seed=1, takes=2))
    scores = model.score(tests)
    assert model.dimensions == 3
    assert scores.words.argmax(axis=1).tolist() == [0, 0, 1, 1, 2, 2]
    assert scores.background.shape == (6,)
    np.testing.assert_allclose(model.score(tests[3:4]).words[0], scores.words[3], 1e-4, 1e-4)
    path = model.align(tests[2], 1)
    assert len(path) == len(tests[2])
    assert (np.diff(path[path >= 0]) >= 0).all()


@pytest.mark.parametrize("frames", [1, 2, 300])
def test_any_length_is_scored_and_aligned(backend, make_tokens, frames):
    model = backend.fit(make_tokens())
    test = np.zeros((frames, 3), np.float32)
    assert all(np.isfinite(part).all() for part in model.score([test]))
    assert model.align(test, 2).shape == (frames,)


@pytest.mark.parametrize("words", [1, 2])
@pytest.mark.parametrize("frames", [1, 7])
@pytest.mark.parametrize("takes", [1, 3])
def test_digital_zeros_give_a_finite_model(backend, words, frames, takes):
    model = backend.fit([[np.zeros((frames, 2), np.float32)] * takes] * words)
    scores = model.score([np.zeros((1, 2), np.float32), np.ones((9, 2), np.float32)])
    assert scores.words.shape == (2, words)
    assert all(np.isfinite(part).all() for part in scores)


def test_frames_of_another_width_are_refused(backend, make_tokens):
    model = backend.fit(make_tokens())
    for width in (1, 4):
        with pytest.raises(ValueError, match="dimensions"):
            model.score([np.zeros((9, width), np.float32)])


def test_restoring_changes_no_score(backend, make_tokens):
    model = backend.fit(make_tokens())
    tests = make_tokens(seed=1)[0]
    restored = backend.restore({name: array.copy() for name, array in model.arrays().items()}, 3)
    np.testing.assert_equal(restored.score(tests), model.score(tests))


def test_damaged_arrays_are_refused(backend, make_tokens):
    saved = backend.fit(make_tokens()).arrays()
    with pytest.raises(ValueError):
        backend.restore(saved, 4)
    for name, array in saved.items():
        for damaged in (array[:-1], array * np.nan):
            with pytest.raises(ValueError):
                backend.restore(saved | {name: damaged}, 3)


def test_compiled_and_interpreted_agree(backend, make_tokens):
    tokens = make_tokens(words=2, takes=3)
    tests = make_tokens(words=2, seed=1)[0][:2]
    model = backend.fit(tokens)
    with interpreted():
        plain = backend.fit(tokens)
        scores = plain.score(tests)
        path = plain.align(tests[0], 0)
    np.testing.assert_allclose(scores.words, model.score(tests).words, rtol=1e-4, atol=1e-4)
    np.testing.assert_array_equal(path, model.align(tests[0], 0))


def test_the_number_of_threads_changes_nothing(backend, make_tokens):
    results = []
    for count in (1, 2):
        with threads(count):
            model = backend.fit(make_tokens())
            results.append((model.arrays(), model.score(flattened(make_tokens(takes=25, seed=1)))))
    np.testing.assert_equal(*results)


@pytest.mark.slow
@settings(max_examples=20, deadline=None, derandomize=True, database=None)
@given(data=st.data(), width=st.integers(1, 4))
def test_any_small_training_set_gives_a_finite_model(backend, data, width):
    shapes = st.tuples(st.integers(1, 8), st.just(width))
    token = arrays(np.float32, shapes, elements=st.floats(-1e4, 1e4, width=32))
    tokens = data.draw(st.lists(st.lists(token, min_size=1, max_size=4), min_size=1, max_size=3))
    model = backend.fit(tokens)
    assert all(np.isfinite(array).all() for array in model.arrays().values())
    assert all(np.isfinite(part).all() for part in model.score([data.draw(token), tokens[0][0]]))
