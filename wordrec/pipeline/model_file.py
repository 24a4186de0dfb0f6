"""What a model file holds. docs/model-file.md describes the format."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from wordrec._support.archive import read_archive, write_archive
from wordrec._support.arrays import Arrays
from wordrec._version import __version__
from wordrec.audio.doubts import doubts_about
from wordrec.audio.limits import check_format
from wordrec.audio.recording import Recording
from wordrec.backends.base import stored
from wordrec.errors import DataError, warn
from wordrec.features.projection import Projection
from wordrec.pipeline.confidence import Calibration
from wordrec.pipeline.decisions import Decider
from wordrec.pipeline.extraction import probe
from wordrec.pipeline.model_set import ModelSet, TrainedStream
from wordrec.system import Stream, System

FORMAT_VERSION = 1
# Training gives nothing near this, and the square of much more would overflow float32.
_VAST = 1e15


@dataclass(frozen=True)
class Contents(Decider):
    """With its words, how many recordings each had, and the bandwidth of those."""

    words: tuple[str, ...]
    tokens: tuple[int, ...]
    bandwidth_hz: float

    def warn_about(self, recording: Recording, *, is_one_word: bool = True) -> None:
        """Tell the user what was mended in a recording, and if it is unlike the training audio."""
        for doubt in doubts_about(recording, self.bandwidth_hz, is_one_word=is_one_word):
            warn(doubt)


def write_model(path: Path, contents: Contents) -> None:
    arrays: Arrays = {}
    for set_number, model_set in enumerate(contents.sets):
        for stream_number, stream in enumerate(model_set.streams):
            own = dict(stream.model.arrays())
            if stream.projection is not None:
                own |= {f"projection_{k}": v for k, v in stream.projection._asdict().items()}
            arrays |= {f"set{set_number}/stream{stream_number}/{k}": v for k, v in own.items()}
    header = {
        "format_version": FORMAT_VERSION,
        "wordrec_version": __version__,
        "name": contents.system.name,
        "sample_rate_hz": contents.sample_rate_hz,
        "bandwidth_hz": contents.bandwidth_hz,
        "words": contents.words,
        "tokens": contents.tokens,
        "voiced": contents.voiced,
        "system": contents.system.to_table(),
        "calibrations": [asdict(model_set.calibration) for model_set in contents.sets],
    }
    write_archive(path, header, arrays)


def read_model(path: Path) -> Contents:
    header, arrays = read_archive(path)
    version = header.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise DataError(
            f"{path}: was written by a newer wordrec, in format {version}; this is wordrec "
            f"{__version__}, which reads up to format {FORMAT_VERSION}. Upgrade wordrec"
        )
    try:
        if version != FORMAT_VERSION:
            raise ValueError("it has no known format version")
        with np.errstate(over="raise"):
            contents = _contents(header, arrays)
        _check_widths(contents)
    except KeyError as error:
        raise DataError(f"{path}: the model file is altered: {error} is missing") from None
    except (ValueError, TypeError, ArithmeticError) as error:
        raise DataError(
            f"{path}: the model file is altered or from a newer wordrec: {error}"
        ) from None
    return contents


def _contents(header: dict[str, Any], arrays: Arrays) -> Contents:
    system = System.from_table(header["system"], str(header["name"]))
    words, tokens = header["words"], tuple(map(int, header["tokens"]))
    if not isinstance(words, list) or not all(isinstance(word, str) for word in words):
        raise ValueError("its words are not text")
    voiced = tuple(map(bool, header["voiced"]))
    if not 0 < len(set(words)) == len(words) == len(tokens) == len(voiced):
        raise ValueError("its words repeat, or do not match their counts")
    rate_hz = int(header["sample_rate_hz"])
    check_format("its audio", rate_hz, 1)
    if len(header["calibrations"]) != len(system.training.set_snrs_db):
        raise ValueError("its model sets do not match its settings")
    sets = []
    for set_number, calibration in enumerate(header["calibrations"]):
        streams = tuple(
            _stream(stream, arrays, f"set{set_number}/stream{number}/", len(words))
            for number, stream in enumerate(system.streams)
        )
        sets.append(ModelSet(streams, _calibration(calibration)))
    trained_hz = _finite(header["bandwidth_hz"])
    return Contents(system, rate_hz, tuple(sets), voiced, tuple(words), tokens, trained_hz)


def _stream(stream: Stream, arrays: Arrays, prefix: str, word_count: int) -> TrainedStream:
    own = {k.removeprefix(prefix): array for k, array in arrays.items() if k.startswith(prefix)}
    projection = None
    if stream.steps.has_projection:
        centre = stored(own, "projection_centre", None).astype(np.float32)
        matrix = stored(own, "projection_matrix", len(centre), None).astype(np.float32)
        projection = Projection(centre, matrix)
    model_arrays = {k: array for k, array in own.items() if not k.startswith("projection_")}
    return TrainedStream(projection, stream.backend.restore(model_arrays, word_count))


def _finite(value: Any) -> float:
    if not abs(value) < _VAST:
        raise ValueError("it holds a number that is vast or not finite")
    return float(value)


def _calibration(table: dict[str, Any]) -> Calibration:
    weights = tuple(map(_finite, table["weights"]))
    if len(weights) != 3:
        raise ValueError("its calibration has the wrong size")
    return Calibration(weights, _finite(table["threshold"]), int(table["held_out"]))


def _check_widths(contents: Contents) -> None:
    """The features that its settings give must be those that its arrays take."""
    features = probe(contents.system, contents.sample_rate_hz)
    for model_set in contents.sets:
        for stream, frames in zip(model_set.streams, features, strict=True):
            (projected,) = stream.projected([frames])
            if projected.shape[1] != stream.model.dimensions or not abs(projected).max() < _VAST:
                raise ValueError("its arrays do not match its features")
