"""Bringing what earlier releases stored up to today's format. Nothing else knows of formats.

The numbers here describe files that exist, so they never change.
"""

from typing import Any

import numpy as np

from wordrec._support.arrays import Arrays
from wordrec.backends import Backend
from wordrec.features import Extractor
from wordrec.pipeline.model.array_names import extractor_prefix, stream_prefix, with_prefix
from wordrec.system import Stream, System

FORMAT_VERSION = 4

Header = dict[str, Any]

# What the code of releases up to 0.3.0 held, and their files did not.
_SCALING = {"mean_fraction": [0.5], "weighting_db": [40.0], "farthest": [1e3]}
_HYBRID = _SCALING | {"prior_scale": [0.5]}
_TANDEM = _SCALING | {"dilations": [1, 2, 1], "stride_frames": [2]}
_WHISPER = {"peak": [0.5], "context_frames": [50]}


def migrated(header: Header, arrays: Arrays) -> tuple[Header, Arrays]:
    """A model file's contents in today's format. Malformed ones raise ValueError or KeyError."""
    version = header.get("format_version", 0)
    if version not in range(1, FORMAT_VERSION + 1):
        raise ValueError("it has no known format version")
    system = System.from_table(header["system"])
    if version < 2:
        header = _from_format_1(header, len(system.streams))
    if version < 3:
        header = header | {"durations_s": []}
    count = len(header["words"])
    lacking = {"anywhere": [count == 1] * count, "synthetic_tokens": [0] * count, "decision": None}
    return lacking | header, _unstored_constants(system) | arrays


def migrated_classifier(backend: Backend, arrays: Arrays) -> Arrays:
    """The same for the arrays of a `SequenceClassifier`."""
    return _backend_constants(backend) | arrays


def _from_format_1(header: Header, stream_count: int) -> Header:
    """Format 1 had one weight for all the streams' log-likelihood ratios, and not one each."""
    calibrations = []
    for table in header["calibrations"]:
        ratio, margin, bias = table["weights"]
        weights = [ratio / stream_count] * stream_count + [margin, bias]
        calibrations.append(table | {"weights": weights, "word_biases": []})
    return header | {"false_alarms": None, "calibrations": calibrations}


def _unstored_constants(system: System) -> Arrays:
    constants: Arrays = {}
    for number, stream in enumerate(system.streams):
        constants |= with_prefix(_extractor_constants(stream.features), extractor_prefix(number))
        for set_number in range(len(system.training.set_snrs_db)):
            constants |= with_prefix(_stream_constants(stream), stream_prefix(set_number, number))
    return constants


def _stream_constants(stream: Stream) -> Arrays:
    constants = _backend_constants(stream.backend)
    if stream.steps.tandem_units:
        constants |= with_prefix(_as_arrays(_TANDEM), "projection_")
    return constants


def _backend_constants(backend: Backend) -> Arrays:
    return _as_arrays(_HYBRID) if backend.type_name == "hybrid" else {}


def _extractor_constants(extractor: Extractor) -> Arrays:
    return _as_arrays(_WHISPER) if extractor.type_name == "whisper" else {}


def _as_arrays(constants: dict[str, Any]) -> Arrays:
    return {name: np.array(values) for name, values in constants.items()}
