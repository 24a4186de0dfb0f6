"""What a study's systems take from outside wordrec: a user's code, and precomputed features."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path
from typing import Self

from wordrec.audio.transforms.base import Playback
from wordrec.audio.transforms.conditions import Condition
from wordrec.corpus import Utterance
from wordrec.corpus.feature_files import Place, read_features
from wordrec.errors import SettingError
from wordrec.experiment.fingerprints import Fingerprint
from wordrec.experiment.precomputed import match_features
from wordrec.experiment.trials import Trial
from wordrec.features.precomputed import Precomputed
from wordrec.pipeline.front_end.specs import FeatureSpec, FrontEnd
from wordrec.plugins import files_in_settings, plugin_parts
from wordrec.settings import Part
from wordrec.system import Stream, System, with_streams


def fingerprints_of(systems: Iterable[System]) -> dict[type, Fingerprint]:
    classes = dict.fromkeys(type(part) for system in systems for part in plugin_parts(system))
    return {each: Fingerprint(each) for each in classes}


def precomputed_in(spec: FeatureSpec) -> Precomputed | None:
    extractor = spec.extractor if isinstance(spec, FrontEnd) else None
    return extractor if isinstance(extractor, Precomputed) else None


def check_unaltered(trial: Trial, specs: Iterable[FeatureSpec], rate_hz: int) -> None:
    """Precomputed features cannot hear a change to the audio, and must not seem to."""
    stored = [spec for spec in specs if precomputed_in(spec)]
    lead = f"The features of '{trial.name}' are precomputed, so they cannot"
    if stored and {trial.train.identity(), trial.test.identity()} != {Condition().identity()}:
        raise SettingError(
            f"{lead} be heard in the condition '{trial.condition}'. Write the extractor as a "
            "plugin, or leave this system out"
        )
    if any(spec.cutter.transforms != (Playback(rate_hz),) for spec in stored):
        raise SettingError(
            f"{lead} be had for the altered copies of the audio that the system, or --confidence, "
            "asks for. Use a system without such copies, or write the extractor as a plugin"
        )


@dataclass(frozen=True)
class Outside:
    """Made once, as a run begins, so that every worker uses the same cache keys.

    Attributes:
        digests: Of each plugin's class, and of the features at each precomputed path.
        places: For each such path and each chunk's key, where the chunk's features lie.
    """

    digests: Mapping[type | str, str] = field(default_factory=dict)
    places: Mapping[str, Mapping[str, list[Place]]] = field(default_factory=dict)

    @classmethod
    def gather(
        cls,
        systems: Iterable[System],
        prints: Mapping[type, Fingerprint],
        utterances: Sequence[Utterance],
        chunks: Sequence[tuple[str, int]],
    ) -> Self:
        """`chunks` holds the key and size of each run of `utterances`."""
        digests: dict[type | str, str] = {part: each.digest for part, each in prints.items()}
        places = {}
        for features in (stream.features for system in systems for stream in system.streams):
            if isinstance(features, Precomputed) and features.path not in places:
                matched = match_features(features.path, utterances)
                remaining = iter(matched.places)
                digests[features.path] = matched.digest
                places[features.path] = {key: list(islice(remaining, n)) for key, n in chunks}
        return cls(digests, places)

    def identity(self, part: Part) -> object:
        """What decides a part's behaviour, beyond its settings and wordrec's own code."""
        if isinstance(part, Precomputed):
            return self.digests[part.path]
        if type(part) not in self.digests:
            return None
        files = [Path(name).stat() for name in files_in_settings(part)]
        return self.digests[type(part)], [(file.st_size, file.st_mtime_ns) for file in files]

    def for_each_token(self, spec: FeatureSpec, chunk_key: str) -> Iterator[FeatureSpec]:
        """A spec of precomputed features, bound to those of each of the chunk's tokens in turn."""
        assert isinstance(spec, FrontEnd) and isinstance(spec.extractor, Precomputed)
        for frames in read_features(self.places[spec.extractor.path][chunk_key]):
            yield replace(spec, extractor=spec.extractor.giving(frames))

    def with_examples(self, system: System) -> System:
        """The system with one token's features in place of each precomputed set, for probing."""

        def bound(stream: Stream) -> Stream:
            if not isinstance(stream.features, Precomputed):
                return stream
            (frames,) = read_features(next(iter(self.places[stream.features.path].values()))[:1])
            return replace(stream, features=stream.features.giving(frames))

        return with_streams(system, list(map(bound, system.streams)))
