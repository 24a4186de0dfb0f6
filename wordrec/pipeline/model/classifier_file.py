"""The file of a `SequenceClassifier`: one back-end's model, with no front end."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from wordrec._support.archive import read_archive, write_archive
from wordrec._version import __version__
from wordrec.backends import BACKENDS, Backend, Model
from wordrec.errors import DataError
from wordrec.pipeline.model.migrations import migrated_classifier
from wordrec.plugins import check_plugins, origin_of
from wordrec.settings import is_built_in

CLASSIFIER_KIND = "SequenceClassifier"
_VERSION = 1
# Labels that are bytes are saved so. It gives each byte a character, and keeps their order.
_BYTES_AS_TEXT = "latin-1"


class StoredClassifier(NamedTuple):
    """`classes` are the sorted labels. `sharpness` is the inverse of the softmax's temperature."""

    backend: Backend
    classes: np.ndarray
    model: Model
    sharpness: float


def write_classifier(path: Path, classifier: StoredClassifier) -> None:
    backend = classifier.backend
    classes = classifier.classes.tolist()
    are_bytes = isinstance(classes[0], bytes)
    if are_bytes:
        classes = [label.decode(_BYTES_AS_TEXT) for label in classes]
    if not all(isinstance(label, str | int | float) for label in classes):
        raise DataError(f"{path}: only labels that are text or numbers can be saved")
    header = {
        "kind": CLASSIFIER_KIND,
        "classifier_version": _VERSION,
        "wordrec_version": __version__,
        "classes": classes,
        "classes_are_bytes": are_bytes,
        "sharpness": classifier.sharpness,
        "system": {"backend": backend.to_table()},
    }
    if not is_built_in(type(backend)):
        header["plugins"] = [{"type": backend.type_name, "origin": origin_of(backend)}]
    write_archive(path, header, classifier.model.arrays())


def read_classifier(path: Path) -> StoredClassifier:
    header, arrays = read_archive(path)
    if header.get("kind") != CLASSIFIER_KIND:
        raise DataError(f"{path}: is not a SequenceClassifier. Open a model with wordrec.load")
    if header.get("classifier_version") != _VERSION:
        raise DataError(f"{path}: was written by a newer wordrec. Upgrade wordrec")
    check_plugins(path, header)
    try:
        backend = BACKENDS.from_table(header["system"]["backend"], "backend")
        classes = np.array(header["classes"])
        sharpness = float(header["sharpness"])
        if header.get("classes_are_bytes"):
            classes = np.char.encode(classes, _BYTES_AS_TEXT)
        if not np.array_equal(classes, np.unique(classes)) or not 0 < sharpness < np.inf:
            raise ValueError("its classes or its temperature make no sense")
        model = backend.restore(migrated_classifier(backend, arrays), len(classes))
    except (KeyError, ValueError, TypeError, ArithmeticError) as error:
        raise DataError(f"{path}: the file is altered: {error!r}") from None
    return StoredClassifier(backend, classes, model, sharpness)
