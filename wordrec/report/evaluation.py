"""Experiments from Python: `wordrec.evaluate` and `wordrec.compare`."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from wordrec.corpus.tokens import Audio
from wordrec.errors import SettingError, collecting_warnings
from wordrec.experiment.arrays import as_corpus
from wordrec.experiment.grid import run_grid
from wordrec.experiment.runner import RunOptions
from wordrec.experiment.systems import SystemLike
from wordrec.experiment.trials import make_trials
from wordrec.report.interactive import Result, Study, presented
from wordrec.settings import UNSET
from wordrec.system import DEFAULT_PRESET

_Path = str | os.PathLike[str]


def compare(
    corpus: _Path | Iterable[Audio],
    systems: Iterable[SystemLike] | Mapping[str, SystemLike] | None = None,
    *,
    features: Iterable[SystemLike] | Mapping[str, SystemLike] | None = None,
    sweep: Mapping[str, Sequence[Any]] | None = None,
    words: Iterable[str] | None = None,
    speakers: Iterable[str] | None = None,
    sample_rate_hz: int | None = None,
    settings: Mapping[str, Any] | None = None,
    tune: Mapping[str, Sequence[Any]] | None = None,
    folds: str | None = None,
    by: str | Iterable[str] = (),
    test_snr_db: float | Iterable[float | None] | None = None,
    test_room: _Path | Iterable[_Path | None] | None = None,
    test_microphone: str | Iterable[str | None] | None = None,
    confidence: bool = False,
    skip_bad: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    cache: bool = True,
) -> Study:
    """Train and test several systems on the same folds, as `wordrec compare` does.

    Each `test_` argument takes one value or a list, in which None leaves the audio as it is.
    Every combination is tested, and a model is trained once for all of them.

    Args:
        corpus: A corpus or the path of one; or, with `words`, a list of paths or sample arrays.
        systems: Presets, TOML files, Systems, or paths of precomputed features. The keys of a
            dictionary name them. The default is "dcsc".
        features: Feature sets, each of which goes under the back-end of each system: presets,
            extractors' names, TOML files, Systems, or paths of precomputed features. Without
            `systems` or `sweep`, the default is "mfcc", "fbe" and "dcsc".
        sweep: A result for each combination of these values, as in {"train.speakers": [4, 8, 16]}.
        words: The word spoken in each.
        speakers: Who spoke each. Without them, the folds may share speakers.
        sample_rate_hz: The rate of the arrays, or of files without a header.
        settings: Changes to every system, such as {"backend.states": 8}. `train.KEY`, `test.KEY`
            and `condition.KEY` set the conditions, as in {"test.noise": "babble.wav"}.
        tune: Values among which each training fold chooses by nested cross-validation, as in
            {"backend.states": [5, 8]}. A result's `tuned` has the choices.
        folds: A protocol, such as "speaker" or "speaker:5"; by default, the corpus's own. `sweep`
            can vary it too.
        by: Columns of the corpus, such as "accent" or "sex", to break each result down by.
        test_snr_db: Test in noise at this signal-to-noise ratio.
        test_room: "simulated", or the path of an impulse response or a folder of them.
        test_microphone: "simulated", for a random frequency response.
        confidence: Calibrate the models, and test their confidence.
        skip_bad: Leave out unusable recordings with a warning, rather than stop.
        jobs: How many cores to use; by default, all. The results do not depend on it. Each worker
            holds one fold's features, so fewer need less memory.
        scheduler: The address of a Dask scheduler on which to run.
        cache: False neither uses nor keeps earlier work.
    """
    tests = {
        "snr_db": _test_values(test_snr_db),
        "room": _test_values(test_room),
        "microphone": _test_values(test_microphone),
    }
    trials = make_trials(
        _listed(systems), settings or {}, tests, features=_listed(features), sweep=sweep, tune=tune
    )
    options = RunOptions(
        jobs=jobs,
        scheduler=scheduler,
        cache=cache,
        skip_bad=skip_bad,
        raw_rate_hz=sample_rate_hz,
        confidence=confidence,
        aligns=True,
    )
    with collecting_warnings():
        corpus = as_corpus(corpus, words, speakers)
        return presented(run_grid(corpus, trials, folds, options, by=list(_listed(by))))


def evaluate(
    corpus: _Path | Iterable[Audio],
    system: SystemLike = DEFAULT_PRESET,
    *,
    words: Iterable[str] | None = None,
    speakers: Iterable[str] | None = None,
    sample_rate_hz: int | None = None,
    settings: Mapping[str, Any] | None = None,
    tune: Mapping[str, Sequence[Any]] | None = None,
    folds: str | None = None,
    by: str | Iterable[str] = (),
    test_snr_db: float | None = None,
    test_room: _Path | None = None,
    test_microphone: str | None = None,
    confidence: bool = False,
    skip_bad: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    cache: bool = True,
) -> Result:
    """Train and test on held-out folds, as `wordrec evaluate` does. See `compare`'s arguments."""
    if any(map(_is_several, (test_snr_db, test_room, test_microphone))):
        raise SettingError("evaluate tests in one condition. For several, use wordrec.compare")
    study = compare(
        corpus,
        [system],
        words=words,
        speakers=speakers,
        sample_rate_hz=sample_rate_hz,
        settings=settings,
        tune=tune,
        folds=folds,
        by=by,
        test_snr_db=test_snr_db,
        test_room=test_room,
        test_microphone=test_microphone,
        confidence=confidence,
        skip_bad=skip_bad,
        jobs=jobs,
        scheduler=scheduler,
        cache=cache,
    )
    return study.results[0]


def _is_several(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str)


def _listed(given: Any) -> Any:
    """One value as a list of one. None and collections stay as they are."""
    if given is None or _is_several(given):
        return given
    return [given]


def _test_values(given: Any) -> list[Any]:
    """The values of one `test_` argument, as settings. Empty if it was not given."""
    if given is None:
        return []
    return [UNSET if value is None else value for value in _listed(given)]
