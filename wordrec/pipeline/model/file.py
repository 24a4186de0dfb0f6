"""Writing and reading a model file. docs/reference/model-file.md describes the format."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from wordrec._support.archive import read_archive, write_archive
from wordrec._support.arrays import Arrays
from wordrec._version import __version__
from wordrec.audio.limits import check_format
from wordrec.backends.base import stored
from wordrec.errors import DataError
from wordrec.pipeline.calibration.confidence import Calibration
from wordrec.pipeline.calibration.decision import Decision
from wordrec.pipeline.calibration.threshold import FalseAlarms
from wordrec.pipeline.front_end.extraction import probe
from wordrec.pipeline.front_end.spotting_streams import (
    follows_stream,
    spotting_stream,
    streams_on_the_same_frames,
)
from wordrec.pipeline.model.array_names import (
    extractor_prefix,
    stream_prefix,
    under_prefix,
    with_prefix,
)
from wordrec.pipeline.model.classifier_file import CLASSIFIER_KIND
from wordrec.pipeline.model.migrations import FORMAT_VERSION, Header, migrated
from wordrec.pipeline.model.model_set import ModelSet
from wordrec.pipeline.model.stream import TrainedStream
from wordrec.pipeline.model.trained import LONGEST_USUAL_S, Strings, TrainedModel
from wordrec.plugins import check_plugins, plugin_record
from wordrec.system import System, with_streams

# Training gives nothing near this, and the square of much more would overflow float32.
_VAST = 1e15


def write_model(path: Path, trained: TrainedModel) -> None:
    write_archive(path, _header_of(trained), _arrays_of(trained))


def _header_of(trained: TrainedModel) -> Header:
    header = {
        "format_version": FORMAT_VERSION,
        "wordrec_version": __version__,
        "name": trained.system.name,
        "sample_rate_hz": trained.sample_rate_hz,
        "bandwidth_hz": trained.bandwidth_hz,
        "words": trained.words,
        "tokens": trained.tokens,
        "synthetic_tokens": trained.synthetic_tokens,
        "voiced": trained.voiced,
        "anywhere": trained.anywhere,
        "durations_s": trained.durations_s,
        "decision": asdict(trained.decision) if trained.decision else None,
        "system": trained.system.to_table(),
        "calibrations": [asdict(model_set.calibration) for model_set in trained.sets],
        "false_alarms": asdict(trained.false_alarms) if trained.false_alarms else None,
    }
    if trained.strings is not None:
        header["string_recordings"] = trained.strings.recordings
    if plugins := plugin_record(trained.system, trained.sample_rate_hz):
        header["plugins"] = plugins
    return header


def _arrays_of(trained: TrainedModel) -> Arrays:
    arrays: Arrays = {}
    for set_number, model_set in enumerate(trained.sets):
        for number, trained_stream in enumerate(model_set.streams):
            arrays |= with_prefix(trained_stream.arrays(), stream_prefix(set_number, number))
    for number, stream in enumerate(trained.system.streams):
        if not stream.features_from:
            arrays |= with_prefix(stream.features.arrays(), extractor_prefix(number))
    if trained.checksums:
        arrays["checksums"] = np.array(sorted(trained.checksums), np.int64)
    if trained.strings is not None:
        arrays["word_pairs"] = trained.strings.pairs
    return arrays


def read_model(path: Path, content: bytes | None = None) -> TrainedModel:
    """From a file of any release. If its `content` is given, `path` only names it in messages."""
    header, arrays = read_archive(path, content)
    _check_kind(path, header)
    check_plugins(path, header)
    try:
        with np.errstate(over="raise"):
            trained = _model(*migrated(header, arrays))
        _check_widths(trained)
    except KeyError as error:
        raise DataError(f"{path}: the model file is altered: {error} is missing") from None
    except (ValueError, TypeError, ArithmeticError, IndexError) as error:
        raise DataError(
            f"{path}: the model file is altered or from a newer wordrec: {error}"
        ) from None
    return trained


def stored_format(path: Path) -> int:
    """The format of a file that `read_model` accepts."""
    header, _ = read_archive(path)
    return header["format_version"]


def _check_kind(path: Path, header: Header) -> None:
    version = header.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise DataError(
            f"{path}: was written by a newer wordrec, in format {version}; this is wordrec "
            f"{__version__}, which reads up to format {FORMAT_VERSION}. Upgrade wordrec"
        )
    if header.get("kind") == CLASSIFIER_KIND:
        raise DataError(
            f"{path}: holds a classifier of features. Open it with SequenceClassifier.load"
        )


def _model(header: Header, arrays: Arrays) -> TrainedModel:
    system = _system(header, arrays)
    words = _words(header)
    rate_hz = int(header["sample_rate_hz"])
    check_format("its audio", rate_hz, 1)
    if len(header["calibrations"]) != len(system.training.set_snrs_db):
        raise ValueError("its model sets do not match its settings")
    sets = [
        _model_set(system, arrays, set_number, calibration, len(words))
        for set_number, calibration in enumerate(header["calibrations"])
    ]
    return TrainedModel(
        system=system,
        sample_rate_hz=rate_hz,
        sets=tuple(sets),
        words=words,
        tokens=tuple(map(int, header["tokens"])),
        synthetic_tokens=tuple(map(int, header["synthetic_tokens"])),
        voiced=tuple(map(bool, header["voiced"])),
        anywhere=tuple(map(bool, header["anywhere"])),
        durations_s=_durations_s(header, system),
        decision=_decision(header, system, sets[0]),
        bandwidth_hz=_finite(header["bandwidth_hz"]),
        false_alarms=_false_alarms(header["false_alarms"]),
        strings=_strings(header, arrays, len(words)),
        checksums=frozenset(np.ravel(arrays.get("checksums", ())).tolist()),
    )


def _system(header: Header, arrays: Arrays) -> System:
    """With the weights of its extractors."""
    system = System.from_table(header["system"], str(header["name"]))
    streams = list(system.streams)
    for number, stream in enumerate(streams):
        if not stream.features_from:
            weights = under_prefix(arrays, extractor_prefix(number))
            streams[number] = replace(stream, features=stream.features.restore(weights))
    return with_streams(system, streams)


def _words(header: Header) -> tuple[str, ...]:
    words = header["words"]
    is_text = isinstance(words, list) and all(isinstance(word, str) for word in words)
    if not is_text or not all(word.strip() for word in words):
        raise ValueError("its words are blank, or are not text")
    by_word = ("words", "tokens", "synthetic_tokens", "voiced", "anywhere")
    counts = {len(header[key]) for key in by_word}
    if not words or counts != {len(set(words))}:
        raise ValueError("its words repeat, or do not match their counts")
    return tuple(words)


def _model_set(
    system: System, arrays: Arrays, set_number: int, calibration: dict[str, Any], word_count: int
) -> ModelSet:
    streams = []
    for number, stream in enumerate(system.streams):
        of_stream = under_prefix(arrays, stream_prefix(set_number, number))
        streams.append(TrainedStream.from_arrays(stream, system.speakers, of_stream, word_count))
    background_count = sum(stream.background_count for stream in streams)
    return ModelSet(tuple(streams), _calibration(calibration, background_count, word_count))


def _calibration(table: dict[str, Any], background_count: int, word_count: int) -> Calibration:
    weights = tuple(map(_finite, table["weights"]))
    word_biases = tuple(map(_finite, table["word_biases"]))
    if len(weights) not in (0, background_count + 2) or len(word_biases) not in (0, word_count):
        raise ValueError("its calibration has the wrong size")
    return Calibration(weights, _finite(table["threshold"]), int(table["held_out"]), word_biases)


def _durations_s(header: Header, system: System) -> tuple[float, ...]:
    durations_s = tuple(map(_finite, header["durations_s"]))
    if durations_s and (
        len(durations_s) != len(header["words"])
        or spotting_stream(system) is None
        or not 0 < min(durations_s) <= max(durations_s) <= LONGEST_USUAL_S
    ):
        raise ValueError("its words' durations are impossible")
    return durations_s


def _decision(header: Header, system: System, model_set: ModelSet) -> Decision | None:
    table = header["decision"]
    if table is None:
        return None
    place = spotting_stream(system)
    if place is None or not follows_stream(system.streams[place]) or not header["durations_s"]:
        raise ValueError("its system cannot use a listener's decision")
    streams = [model_set.streams[n] for n in streams_on_the_same_frames(system, place)]
    weights, biases = (tuple(map(_finite, table[key])) for key in ("weights", "biases"))
    input_count = Decision.input_count(ModelSet(tuple(streams)).background_count)
    false_alarms = _false_alarms(table["false_alarms"])
    if len(weights) != input_count or len(biases) != 2 or false_alarms is None:
        raise ValueError("its listener's decision has the wrong size")
    even_bias, threshold = _finite(table["even_bias"]), _finite(table["threshold"])
    judges_clips = bool(table["judges_clips"])
    return Decision(weights, even_bias, threshold, judges_clips, biases, false_alarms)


def _false_alarms(table: dict[str, Any] | None) -> FalseAlarms | None:
    if not table:
        return None
    return FalseAlarms(_finite(table["hours"]), tuple(map(_finite, table["confidences"])))


def _strings(header: Header, arrays: Arrays, word_count: int) -> Strings | None:
    if "string_recordings" not in header:
        return None
    pairs = stored(arrays, "word_pairs", None, 3, whole=True).astype(np.int64)
    if pairs.min() < 0 or pairs[:, :2].max() > word_count or pairs[:, 2].min() < 1:
        raise ValueError("its word pairs are impossible")
    return Strings(pairs, int(header["string_recordings"]))


def _finite(value: Any) -> float:
    if not abs(value) < _VAST:
        raise ValueError("it holds a number that is vast or not finite")
    return float(value)


def _check_widths(trained: TrainedModel) -> None:
    """The features that its settings give must be those that its arrays take."""
    features = probe(trained.system, trained.sample_rate_hz, checks_steps=False)
    for model_set in trained.sets:
        for stream, frames in zip(model_set.streams, features, strict=True):
            (projected,) = stream.projected([frames])
            widths = _widths(stream)
            if widths != {projected.shape[1]} or not abs(projected).max() < _VAST:
                raise ValueError("its arrays do not match its features")


def _widths(stream: TrainedStream) -> set[int]:
    widths = {stream.model.dimensions}
    widths |= {others.model.dimensions for others in (stream.filler, stream.exemplars) if others}
    if stream.adaptive:
        if stream.adaptive.stream.background_count != stream.background_count:
            raise ValueError("one of its fillers is missing")
        widths |= {stream.adaptive.normaliser.target.dimensions, *_widths(stream.adaptive.stream)}
    return widths
