"""scikit-learn estimators. One utterance is one sample, so its splitters and searches just work.

Each takes a system, and changes to its settings with `__` for the dot:
`WordClassifier("mfcc", backend__states=8)`. A grid search names them in the same way.
"""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassifierMixin, TransformerMixin
from sklearn.metrics import accuracy_score
from sklearn.utils.validation import check_is_fitted, column_or_1d

from wordrec._support.arrays import Floats, Ints
from wordrec.audio.transforms.base import Playback
from wordrec.backends import Hmm
from wordrec.backends.capabilities import ConvertsToHmmlearn
from wordrec.backends.hmm import exchange
from wordrec.backends.hmm.editing import EditableHmm
from wordrec.corpus.survey import corpus_rate_hz, survey, usable_rows
from wordrec.corpus.tokens import Tokens, utterance_list
from wordrec.errors import DataError, SettingError, choices_hint
from wordrec.features.projection import needs_training_data
from wordrec.pipeline.calibration.temperature import held_out_sharpness, probabilities
from wordrec.pipeline.front_end.export import check_unlabelled
from wordrec.pipeline.front_end.extraction import gather, probe
from wordrec.pipeline.front_end.specs import front_ends
from wordrec.pipeline.model.classifier_file import (
    StoredClassifier,
    read_classifier,
    write_classifier,
)
from wordrec.pipeline.training.pauses import with_pauses_in
from wordrec.system import DEFAULT_PRESET, System
from wordrec.training import train

if TYPE_CHECKING:
    from hmmlearn.hmm import GMMHMM

__all__ = ["FeatureExtractor", "SequenceClassifier", "WordClassifier"]

_EXPECTED = "expected a list with one array of shape (frames, dimensions) for each utterance"
# How Python, NumPy and pandas print a value that is missing.
_MISSING = ("None", "nan", "NaT", "<NA>")


class _SystemEstimator(BaseEstimator):
    def __init__(self, system: Any = DEFAULT_PRESET, **settings: Any) -> None:
        self.system = system
        self._settings = settings

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return {**super().get_params(deep=False), **self._settings}

    def set_params(self, **params: Any) -> Self:
        settings = {key: params.pop(key) for key in list(params) if "__" in key}
        self._settings = {**self._settings, **settings}
        return super().set_params(**params)

    def _load_system(self, **defaults: Any) -> System:
        settings = {**defaults, **self._settings}
        dotted = {key.replace("__", "."): value for key, value in settings.items()}
        return System.load(self.system, dotted)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        return tags


class _AudioEstimator(_SystemEstimator):
    def __init__(
        self, system: Any = DEFAULT_PRESET, *, sample_rate_hz: int | None = None, **settings: Any
    ) -> None:
        super().__init__(system, **settings)
        self.sample_rate_hz = sample_rate_hz


class _Classifier(ClassifierMixin):
    classes_: np.ndarray

    def _scores(self, X: Any) -> Floats:
        raise NotImplementedError

    def predict(self, X: Any) -> np.ndarray:
        check_is_fitted(self)
        return self.classes_[self._scores(X).argmax(axis=1)]

    def decision_function(self, X: Any) -> Floats:
        """Scores per frame, (utterances, classes); or with two classes, the second's margin."""
        check_is_fitted(self)
        scores = self._scores(X)
        return scores[:, 1] - scores[:, 0] if len(self.classes_) == 2 else scores

    def score(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """The accuracy, from 0 to 1. Unlike scikit-learn's metrics, it takes labels as bytes."""
        said = _plain(_labels(y))
        heard = _plain(self.predict(X))
        return float(accuracy_score(said, heard, sample_weight=sample_weight))


class WordClassifier(_Classifier, _AudioEstimator):
    """A whole system, from paths or sample arrays (at `sample_rate_hz`) to words.

    `recognizer_` is the trained Recognizer. Its confidence is calibrated, which takes longer,
    only with `training__calibrate=True`.

    Labels may be text, bytes or numbers, and `predict` gives them back in the same type. A missing
    label, such as NaN, is refused. scikit-learn's own metrics and stratified splitters do not take
    bytes, so decode them for those.
    """

    def fit(self, X: Any, y: ArrayLike) -> Self:
        labels = _labels(y)
        system = self._load_system(training__calibrate=False)
        self.recognizer_ = train(
            _utterances(X),
            _plain(labels),
            sample_rate_hz=self.sample_rate_hz,
            system=system,
            jobs=1,
        )
        self.classes_ = np.unique(labels)
        return self

    def _scores(self, X: Any) -> Floats:
        recognitions = self.recognizer_.recognize_all(_utterances(X), self.sample_rate_hz)
        words = [str(word) for word in _plain(self.classes_)]
        tables = [dict(recognition.alternatives) for recognition in recognitions]
        return np.array([[table[word] for word in words] for table in tables])


class FeatureExtractor(TransformerMixin, _AudioEstimator, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """A system's first front end: from paths or sample arrays to float32 (frames, dimensions).

    It gives a list of those even after `set_output`, since utterances differ in length.
    """

    def fit(self, X: Any, y: Any = None) -> Self:
        audio = _utterances(X)
        system = self._load_system()
        check_unlabelled(system)
        facts = survey(audio, self.sample_rate_hz)
        usable_rows(facts, skip_bad=False)
        rate_hz = system.audio.rate_for(corpus_rate_hz(facts))
        probe(system, rate_hz)
        words = [""] * len(audio) if y is None else list(map(str, y))
        tokens = Tokens(audio, words, [None] * len(audio))
        system = with_pauses_in(system, rate_hz, tokens, self.sample_rate_hz)
        self.front_end_ = front_ends(system, Playback(rate_hz))[0]
        seen = audio if needs_training_data(system.main.steps) else audio[:1]
        self.projection_ = self.front_end_.fit_projection(self._extract(seen))
        return self

    def transform(self, X: Any) -> list[Floats]:
        check_is_fitted(self)
        sequences = self._extract(_utterances(X))
        return list(map(self.projection_.apply, sequences)) if self.projection_ else sequences

    def set_output(self, *, transform: str | None = None) -> Self:
        """For `Pipeline.set_output`. The output stays a list, since no table can hold it."""
        return self

    def _extract(self, audio: Sequence[Any]) -> list[Floats]:
        request = self.front_end_, np.arange(len(audio))
        return list(gather(audio, self.sample_rate_hz, [request])[self.front_end_].values())


class SequenceClassifier(_Classifier, _SystemEstimator):
    """A system's first back-end, on any features: a list of (frames, dimensions) arrays.

    Its labels are as for `WordClassifier`.
    """

    def fit(self, X: Any, y: ArrayLike) -> Self:
        sequences = _sequences(X, None)
        classes, labels = np.unique(_labels(y), return_inverse=True)
        if labels.shape != (len(sequences),):
            raise DataError(f"there are {len(sequences)} utterances and {labels.size} labels")
        tokens = [
            [sequences[row] for row in np.flatnonzero(labels == word)]
            for word in range(len(classes))
        ]
        self._backend = self._load_system().main.backend
        self.model_ = self._backend.fit(tokens)
        self.classes_ = classes
        # Calibrating trains again, so it waits until someone wants probabilities.
        self._tokens: list[list[Floats]] = tokens
        self._sharpness: float | None = None
        return self

    def predict_proba(self, X: Any) -> Floats:
        """(utterances, classes), each row adding up to 1: a softmax of the scores.

        Its temperature is fitted to held-out training tokens, so the first call, or saving, trains
        a few more models. With too few tokens, or after `from_hmmlearn`, the temperature is 1, and
        the figures are only a rough guide.
        """
        check_is_fitted(self)
        return probabilities(self._scores(X), self._calibrated())

    def _calibrated(self) -> float:
        if self._sharpness is None:
            self._sharpness = held_out_sharpness(self._backend, self._tokens)
            self._tokens = []
        return self._sharpness

    def __getstate__(self) -> dict[str, Any]:
        if hasattr(self, "_tokens"):
            self._calibrated()  # so that a pickle holds no training data
        return super().__getstate__()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one file of plain arrays, atomically. `SequenceClassifier.load` reads it."""
        check_is_fitted(self)
        stored = StoredClassifier(self._backend, self.classes_, self.model_, self._calibrated())
        write_classifier(Path(path), stored)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read what `save` wrote. Nothing in the file is ever run as code."""
        stored = read_classifier(Path(path))
        return cls._fitted(stored, stored.backend.to_table())

    @classmethod
    def _fitted(cls, stored: StoredClassifier, settings: Mapping[str, Any]) -> Self:
        """`settings` are those of the back-end that are shown as parameters."""
        self = cls(**{f"backend__{name}": value for name, value in settings.items()})
        self.classes_ = stored.classes
        self.model_ = stored.model
        self._backend = stored.backend
        self._tokens = []
        self._sharpness = stored.sharpness
        return self

    def _scores(self, X: Any) -> Floats:
        return self.model_.score(_sequences(X, self.model_.dimensions)).words

    def align(self, frames: ArrayLike, word: Any) -> Ints:
        """The state or template frame that each frame meets in `word`; -1 for silence."""
        check_is_fitted(self)
        words = self.classes_.tolist()
        if word not in words:
            raise DataError(f"there is no word {word!r}. {choices_hint(word, words)}")
        (sequence,) = _sequences([frames], self.model_.dimensions)
        return self.model_.align(sequence, words.index(word))

    def to_hmmlearn(self) -> dict[Any, "GMMHMM"]:
        """Each word's model. hmmlearn lets paths end in any state, so its scores can be higher."""
        check_is_fitted(self)
        if not isinstance(self.model_, ConvertsToHmmlearn):
            raise SettingError("only an HMM back-end converts to hmmlearn")
        words = enumerate(self.classes_.tolist())
        return {word: self.model_.to_hmmlearn(index) for index, word in words}

    @classmethod
    def from_hmmlearn(cls, models: Mapping[Any, "GMMHMM"], scoring: Any = "viterbi") -> Self:
        """A fitted classifier from a left-to-right GMMHMM for each word, all of one shape."""
        words = sorted(models)
        if not words:
            raise DataError("there are no models to convert")
        in_order = [models[word] for word in words]
        names = list(map(str, words))
        model = EditableHmm.of(exchange.from_hmmlearn(Hmm(scoring=scoring), in_order, names))
        shape = ("states", "mixtures", "covariance", "scoring")
        settings = {name: getattr(model.options, name) for name in shape}
        return cls._fitted(StoredClassifier(model.options, np.array(words), model, 1.0), settings)


def _labels(y: ArrayLike) -> np.ndarray:
    """A column is taken too, with scikit-learn's usual warning."""
    try:
        labels = column_or_1d(y, warn=True)
    except ValueError:
        raise DataError(f"expected one label for each utterance, not shape {np.shape(y)}") from None
    # In a list of text, NumPy has by now turned NaN into the word "nan".
    for row, label in enumerate(np.asarray(y, dtype=object).ravel()):
        if not isinstance(label, str) and str(label) in _MISSING:
            raise DataError(
                f"the label of utterance {row} is missing ({label}). pandas reads words such as "
                "'null' and 'NA' as missing, unless it is given keep_default_na=False"
            )
    return labels


def _plain(labels: np.ndarray) -> list[Any]:
    """As Python's own numbers and text. HDF5 and TensorFlow give text as bytes."""
    return [
        label.decode(errors="backslashreplace") if isinstance(label, bytes) else label
        for label in labels.tolist()
    ]


def _utterances(X: Any) -> list[Any]:
    """A table of one column, such as `frame[["path"]]`, stands for that column."""
    is_column = getattr(X, "shape", ())[1:] == (1,)
    return utterance_list(np.asarray(X)[:, 0] if is_column else X)


def _sequences(X: Any, dimensions: int | None) -> list[Floats]:
    if getattr(X, "ndim", None) == 2:
        raise DataError(f"got one stacked array of shape {X.shape}; {_EXPECTED}")
    try:
        with np.errstate(over="ignore"):
            sequences = [np.asarray(frames, dtype=np.float32) for frames in X]
    except (TypeError, ValueError):
        raise DataError(f"got something other than numbers; {_EXPECTED}") from None
    if not sequences:
        raise DataError(f"got no utterances; {_EXPECTED}")
    for row, frames in enumerate(sequences):
        if frames.ndim != 2 or not frames.size:
            raise DataError(f"utterance {row} has shape {frames.shape}; {_EXPECTED}")
        dimensions = dimensions or frames.shape[1]
        if frames.shape[1] != dimensions:
            raise DataError(
                f"utterance {row} has shape {frames.shape}, where others have {dimensions} "
                f"columns; {_EXPECTED}. If they are (dimensions, frames), transpose them"
            )
        if not np.isfinite(frames).all():
            raise DataError(f"utterance {row} holds NaN or infinity")
    return sequences
