"""Precomputed features in an experiment. No other module tells them from an extractor's."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice, repeat
from pathlib import Path
from typing import Self

from wordrec.corpus import Utterance
from wordrec.corpus.feature_files import Place, read_features
from wordrec.experiment.feature_matching import match_features
from wordrec.features import EXTRACTORS, Extractor
from wordrec.features.precomputed import Precomputed
from wordrec.pipeline.front_end.specs import FeatureSpec, FrontEnd
from wordrec.settings import Part
from wordrec.system import DEFAULT_PRESET, System, with_streams


def precomputed_system(path: Path) -> System:
    """The default back-end on the features at an absolute path, which also names the system."""
    features = {"type": Precomputed.type_name, "path": str(path)}
    backend = System.load(DEFAULT_PRESET).main.backend.to_table()
    # Every Kaldi folder calls its list the same.
    name = path.parent.name if path.name == "feats.scp" else path.stem
    return System.from_table({"features": features, "backend": backend}, name)


def located_in(system: System, folder: Path) -> System:
    """With the paths of precomputed features, which are relative to `folder`, made absolute."""
    streams = []
    for stream in system.streams:
        features = stream.features
        if isinstance(features, Precomputed) and features.path:
            path = os.path.abspath(folder / features.path)  # noqa: PTH100 (resolve follows links)
            features = replace(features, path=path)
        streams.append(replace(stream, features=features))
    return with_streams(system, streams)


def audio_extractor_names() -> list[str]:
    """The types of extractor that work on audio, and so can be asked for by name alone."""
    return sorted(EXTRACTORS.with_installed().keys() - {Precomputed.type_name})


def is_precomputed(spec: FeatureSpec) -> bool:
    return isinstance(spec, FrontEnd) and spec.extractor.precomputed_path is not None


@dataclass(frozen=True)
class PrecomputedFeatures:
    """The precomputed features of a study's systems, matched to its corpus.

    Attributes:
        digests: Of the features at each path.
        places: For each path and each chunk's key, where the features of the chunk's tokens lie.
    """

    digests: Mapping[str, str] = field(default_factory=dict)
    places: Mapping[str, Mapping[str, list[Place]]] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        systems: Iterable[System],
        utterances: Sequence[Utterance],
        chunks: Sequence[tuple[str, int]],
    ) -> Self:
        """`chunks` holds the key and size of each run of `utterances`."""
        extractors = [stream.features for system in systems for stream in system.streams]
        digests = {}
        places = {}
        for extractor in extractors:
            path = extractor.precomputed_path
            if path is not None and path not in places:
                matched = match_features(path, utterances)
                digests[path] = matched.digest
                remaining = iter(matched.places)
                places[path] = {key: list(islice(remaining, size)) for key, size in chunks}
        return cls(digests, places)

    def digest_of(self, part: Part) -> str | None:
        """That of the features which the part stands for, or None if it is any other part."""
        if isinstance(part, Extractor) and part.precomputed_path is not None:
            return self.digests[part.precomputed_path]
        return None

    def for_each_token(self, spec: FeatureSpec, chunk_key: str) -> Iterator[FeatureSpec]:
        """The spec to use on each of a chunk's tokens in turn.

        One of precomputed features is given that token's frames. Any other stays as it is.
        """
        if isinstance(spec, FrontEnd) and spec.extractor.precomputed_path is not None:
            for frames in read_features(self.places[spec.extractor.precomputed_path][chunk_key]):
                yield replace(spec, extractor=spec.extractor.giving(frames))
        else:
            yield from repeat(spec)

    def with_examples(self, system: System) -> System:
        """The system with one token's frames in place of each precomputed set, for probing."""
        streams = []
        for stream in system.streams:
            features = stream.features
            if features.precomputed_path is not None:
                first_chunk = next(iter(self.places[features.precomputed_path].values()))
                (frames,) = read_features(first_chunk[:1])
                features = features.giving(frames)
            streams.append(replace(stream, features=features))
        return with_streams(system, streams)
