"""What a model file holds. docs/reference/model-file.md describes the format."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from wordrec._support.archive import read_archive, write_archive
from wordrec._support.arrays import Arrays
from wordrec._version import __version__
from wordrec.audio.limits import check_format
from wordrec.backends.base import stored
from wordrec.backends.filler import Filler
from wordrec.backends.hybrid.tandem import Tandem
from wordrec.errors import DataError
from wordrec.features.projection import Projection
from wordrec.pipeline.calibration.confidence import Calibration
from wordrec.pipeline.calibration.threshold import FalseAlarms
from wordrec.pipeline.front_end.clock import spotting_stream
from wordrec.pipeline.front_end.extraction import probe
from wordrec.pipeline.model.model_set import ModelSet, TrainedStream
from wordrec.pipeline.model.trained import FORMAT_VERSION, LONGEST_USUAL_S, Strings, TrainedModel
from wordrec.plugins import check_plugins, plugin_record
from wordrec.system import Stream, System, with_streams

# Format 1's thresholds were set for clean speech alone, so its listeners were far more lenient.
_FORMAT_1_LISTENING_THRESHOLD = 0.01
# Training gives nothing near this, and the square of much more would overflow float32.
_VAST = 1e15


def stream_arrays(stream: TrainedStream) -> Arrays:
    own = dict(stream.model.arrays())
    if stream.projection is not None:
        own |= {f"projection_{k}": v for k, v in stream.projection.arrays().items()}
    if stream.filler is not None:
        own |= {f"others_{k}": v for k, v in stream.filler.model.arrays().items()}
        own["others_count"] = np.array([stream.filler.word_count])
    return own


def write_model(path: Path, trained: TrainedModel) -> None:
    arrays: Arrays = {}
    for set_number, model_set in enumerate(trained.sets):
        for stream_number, stream in enumerate(model_set.streams):
            own = stream_arrays(stream)
            arrays |= {f"set{set_number}/stream{stream_number}/{k}": v for k, v in own.items()}
    for number, each in enumerate(trained.system.streams):
        if not each.features_from:
            arrays |= {f"extractor{number}/{k}": v for k, v in each.features.arrays().items()}
    if trained.checksums:
        arrays["checksums"] = np.array(sorted(trained.checksums), np.int64)
    header = {
        "format_version": FORMAT_VERSION,
        "wordrec_version": __version__,
        "name": trained.system.name,
        "sample_rate_hz": trained.sample_rate_hz,
        "bandwidth_hz": trained.bandwidth_hz,
        "words": trained.words,
        "tokens": trained.tokens,
        "voiced": trained.voiced,
        "durations_s": trained.durations_s,
        "system": trained.system.to_table(),
        "calibrations": [asdict(model_set.calibration) for model_set in trained.sets],
        "false_alarms": trained.false_alarms and asdict(trained.false_alarms),
        "listening_threshold": trained.listening_threshold,
    }
    if trained.strings is not None:
        arrays["word_pairs"], header["string_recordings"] = trained.strings
    if plugins := plugin_record(trained.system, trained.sample_rate_hz):
        header["plugins"] = plugins
    write_archive(path, header, arrays)


def read_model(path: Path, content: bytes | None = None) -> TrainedModel:
    header, arrays = read_archive(path, content)
    version = header.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise DataError(
            f"{path}: was written by a newer wordrec, in format {version}; this is wordrec "
            f"{__version__}, which reads up to format {FORMAT_VERSION}. Upgrade wordrec"
        )
    if header.get("kind") == "SequenceClassifier":
        raise DataError(
            f"{path}: holds a classifier of features. Open it with SequenceClassifier.load"
        )
    check_plugins(path, header)
    try:
        if version not in range(1, FORMAT_VERSION + 1):
            raise ValueError("it has no known format version")
        with np.errstate(over="raise"):
            trained = _model(_from_format_1(header) if version == 1 else header, arrays)
        _check_widths(trained)
    except KeyError as error:
        raise DataError(f"{path}: the model file is altered: {error} is missing") from None
    except (ValueError, TypeError, ArithmeticError, IndexError) as error:
        raise DataError(
            f"{path}: the model file is altered or from a newer wordrec: {error}"
        ) from None
    return trained


def _from_format_1(header: dict[str, Any]) -> dict[str, Any]:
    """Format 1 had one weight for all the streams' log-likelihood ratios, and not one each."""
    count = len(System.from_table(header["system"]).streams)
    calibrations = []
    for table in header["calibrations"]:
        ratio, margin, bias = table["weights"]
        weights = [ratio / count] * count + [margin, bias]
        calibrations.append({**table, "weights": weights, "word_biases": []})
    added = {"false_alarms": None, "listening_threshold": _FORMAT_1_LISTENING_THRESHOLD}
    return {**header, **added, "calibrations": calibrations}


def _under(arrays: Arrays, prefix: str) -> Arrays:
    return {k.removeprefix(prefix): array for k, array in arrays.items() if k.startswith(prefix)}


def _model(header: dict[str, Any], arrays: Arrays) -> TrainedModel:
    system = System.from_table(header["system"], str(header["name"]))
    restored = list(system.streams)
    for number, own in enumerate(restored):
        if not own.features_from:
            features = own.features.restore(_under(arrays, f"extractor{number}/"))
            restored[number] = replace(own, features=features)
    system = with_streams(system, restored)
    words = header["words"]
    tokens = tuple(map(int, header["tokens"]))
    if not isinstance(words, list) or not all(isinstance(w, str) and w.strip() for w in words):
        raise ValueError("its words are blank, or are not text")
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
            stream_from(stream, _under(arrays, f"set{set_number}/stream{number}/"), len(words))
            for number, stream in enumerate(system.streams)
        )
        count = ModelSet(streams).background_count
        sets.append(ModelSet(streams, _calibration(calibration, count, len(words))))
    trained_hz = _finite(header["bandwidth_hz"])
    alarms = header["false_alarms"]
    lenient = header["listening_threshold"]
    return TrainedModel(
        system,
        rate_hz,
        tuple(sets),
        voiced,
        tuple(words),
        tokens,
        trained_hz,
        alarms
        and FalseAlarms(_finite(alarms["hours"]), tuple(map(_finite, alarms["confidences"]))),
        lenient and _finite(lenient),
        header["format_version"],
        _strings(header, arrays, len(words)) if "string_recordings" in header else None,
        _durations_s(header, system) if header["format_version"] > 2 else (),
        _checksums(arrays),
    )


def _checksums(arrays: Arrays) -> frozenset[int]:
    """Earlier formats have none."""
    return frozenset(np.ravel(arrays.get("checksums", ())).tolist())


def _durations_s(header: dict[str, Any], system: System) -> tuple[float, ...]:
    each = tuple(map(_finite, header["durations_s"]))
    fits = len(each) == len(header["words"]) and spotting_stream(system) is not None
    if each and not (fits and 0 < min(each) <= max(each) <= LONGEST_USUAL_S):
        raise ValueError("its words' durations are impossible")
    return each


def _strings(header: dict[str, Any], arrays: Arrays, word_count: int) -> Strings:
    pairs = stored(arrays, "word_pairs", None, 3, whole=True).astype(np.int64)
    if pairs.min() < 0 or pairs[:, :2].max() > word_count or pairs[:, 2].min() < 1:
        raise ValueError("its word pairs are impossible")
    return Strings(pairs, int(header["string_recordings"]))


def stream_from(stream: Stream, own: Arrays, word_count: int) -> TrainedStream:
    """The inverse of `stream_arrays`."""
    projection: Projection | Tandem | None = None
    if units := stream.steps.tandem_units:
        projection = Tandem.from_arrays(_under(own, "projection_"), units, stream.has_energies)
    elif stream.steps.has_projection:
        centre = stored(own, "projection_centre", None).astype(np.float32)
        matrix = stored(own, "projection_matrix", len(centre), None).astype(np.float32)
        projection = Projection(centre, matrix)
    of_words = {k: v for k, v in own.items() if not k.startswith(("projection_", "others_"))}
    model = stream.backend.restore(of_words, word_count)
    trained = TrainedStream(projection, model, stream.share.weight)
    if "others_count" not in own:
        return trained
    count = int(stored(own, "others_count", 1, whole=True)[0])
    of_filler = _under(own, "others_")
    del of_filler["count"]
    return trained._replace(filler=Filler(stream.backend.restore(of_filler, count), count))


def _finite(value: Any) -> float:
    if not abs(value) < _VAST:
        raise ValueError("it holds a number that is vast or not finite")
    return float(value)


def _calibration(table: dict[str, Any], background_count: int, word_count: int) -> Calibration:
    weights, biases = (tuple(map(_finite, table[key])) for key in ("weights", "word_biases"))
    if len(weights) not in (0, background_count + 2) or len(biases) not in (0, word_count):
        raise ValueError("its calibration has the wrong size")
    return Calibration(weights, _finite(table["threshold"]), int(table["held_out"]), biases)


def _check_widths(trained: TrainedModel) -> None:
    """The features that its settings give must be those that its arrays take."""
    features = probe(trained.system, trained.sample_rate_hz, checks_steps=False)
    for model_set in trained.sets:
        for stream, frames in zip(model_set.streams, features, strict=True):
            (projected,) = stream.projected([frames])
            models = [stream.model, stream.filler.model] if stream.filler else [stream.model]
            widths = {model.dimensions for model in models}
            if widths != {projected.shape[1]} or not abs(projected).max() < _VAST:
                raise ValueError("its arrays do not match its features")
