"""The vector kernels at other processors' widths, and the plain loops that stand behind them."""

import json
import os
import platform
import subprocess
import sys

import pytest

import wordrec
from wordrec._support.compiled import has_vectors
from wordrec.audio import framing
from wordrec.backends.hmm import mixtures

pytestmark = pytest.mark.slow
# Prints the width, the warnings, and how far scores and spectra lie from scipy's and numpy's.
PROBE = """
import json, sys, warnings
import numpy as np
from scipy.special import logsumexp
from scipy.stats import multivariate_normal
{sabotage}
from wordrec.audio.framing import spectrogram
from wordrec.backends.hmm.mixtures import Mixtures, scorer_of

generator, errors = np.random.default_rng(0), []
frames, means = generator.standard_normal((150, 19), np.float32), generator.normal(size=(4, 2, 19))
factors = generator.standard_normal((4, 2, 19, 60))
with warnings.catch_warnings(record=True, action="always") as caught:
    for covariances in (factors @ factors.swapaxes(2, 3) / 60, (factors**2).mean(-1)):
        normals = (multivariate_normal(means[n], covariances[n]) for n in np.ndindex(4, 2))
        densities = [normal.logpdf(frames) for normal in normals]
        exact = logsumexp(np.reshape(densities, (4, 2, -1)), axis=1, b=0.5).T
        scores = scorer_of(Mixtures(np.full((4, 2), 0.5), means, covariances)).state_scores(frames)
        errors.append(abs(scores / exact - 1).max())
    samples, taper = frames.ravel(), np.hamming(200).astype(np.float32)
    windows = np.lib.stride_tricks.sliding_window_view(samples, 200)[::80]
    exact = abs(np.fft.rfft(windows.astype(float) * taper, 256)) ** 2
    errors.append(abs(spectrogram(samples, taper, 80) - exact).max() / exact.max())
width = getattr(sys.modules.get("wordrec._support.lanes"), "WIDTH", None)
print(json.dumps([width, [str(warning.message) for warning in caught], float(max(errors))]))
"""


def probe(tmp_path, sabotage="", **environment):
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path), **environment}
    root = os.path.dirname(os.path.dirname(wordrec.__file__))  # noqa: PTH120
    command = [sys.executable, "-c", PROBE.format(sabotage=sabotage)]
    return json.loads(subprocess.check_output(command, env=environment, cwd=root))


def test_the_kernels_work_with_the_installed_numba():
    assert has_vectors(mixtures._check_kernels) and has_vectors(framing._check_kernel)


@pytest.mark.parametrize(
    ("features", "width"), [("", 4), ("+avx,+avx2,+fma", 8)], ids=["ARM", "AVX2"]
)
def test_other_vector_widths_give_the_same_answers(features, width, tmp_path):
    if features and platform.machine() not in ("x86_64", "AMD64"):
        pytest.skip("needs an x86 processor")
    found, messages, error = probe(tmp_path, NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES=features)
    assert (found, messages) == (width, [])
    assert error < 1e-5


@pytest.mark.parametrize(
    "sabotage",
    [
        "sys.modules['wordrec._support.lanes'] = None",
        "from wordrec._support import lanes; lanes._shuffled = None",
    ],
    ids=["on import", "on compiling"],
)
def test_plain_loops_take_over_with_one_warning(sabotage, tmp_path):
    _, (message,), error = probe(tmp_path, sabotage)
    assert "slower loops take over" in message
    assert error < 1e-5
