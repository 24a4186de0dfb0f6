"""A system: every setting that decides how a recogniser is trained and used."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal, Self

from wordrec._support.toml_tables import Table, flattened, merged, nested, read_toml, toml_text
from wordrec._support.wording import some
from wordrec.audio.finding.endpoints import Endpointer
from wordrec.backends import BACKENDS, Backend
from wordrec.decoding.options import SequenceOptions
from wordrec.errors import SettingError, choices_hint
from wordrec.features import EXTRACTORS, Extractor
from wordrec.features.base import Kind
from wordrec.features.steps import Steps
from wordrec.settings import Settings, check_keys, require_table, setting

DEFAULT_PRESET = "dcsc"
_PRESET_FOLDER = Path(__file__).with_name("presets")
_MAX_BASES = 8
_MAX_STREAMS = 8
_STREAM_KEYS = ["features", "steps", "backend", "share"]


@dataclass(frozen=True, kw_only=True)
class AudioOptions(Settings):
    """How the system listens."""

    sample_rate_hz: int | None = setting(
        None, "All audio is resampled to this; unset, the training corpus's rate.", 2000, 192000
    )
    max_sample_rate_hz: int = setting(16000, "The most that an unset rate becomes.", 2000, 192000)
    extra_speeds: tuple[float, ...] = setting(
        (), "Test-time augmentation: also score at these speeds, and average the scores.", 0.7, 1.4
    )

    def rate_for(self, corpus_rate_hz: int) -> int:
        return self.sample_rate_hz or min(corpus_rate_hz, self.max_sample_rate_hz)


@dataclass(frozen=True, kw_only=True)
class TrainingOptions(Settings):
    """What is done with the training tokens, whichever back-end learns from them."""

    extra_speeds: tuple[float, ...] = setting(
        (), "Speed perturbation: also train on each token at each of these speeds.", 0.7, 1.4
    )
    copies: int = setting(
        0, "Augmentation: train on this many more copies, with reverberation and noise.", 0, 64
    )
    rooms: str | None = setting(
        None, "An impulse response, or a folder of them, for half of the copies' rooms."
    )
    noises: str | None = setting(
        None, "A recording of noise, or a folder of them, for half of the copies' noises."
    )
    noise_robust: bool = setting(
        False,
        "Level the noise round each word, and also train a model set at each of noise_snrs_db.",
    )
    noise_snrs_db: tuple[float, ...] = setting(
        (27.0, 19.0, 11.0, 4.0), "Their signal-to-noise ratios, as of white noise.", -10, 60
    )
    calibrate: bool = setting(True, "Fit the confidence on held-out training tokens.")
    seed: int = setting(0, "Seeds the copies and the training noise.", 0, 2**31)

    def check(self) -> None:
        if not self.copies and (self.rooms or self.noises):
            name = "rooms" if self.rooms else "noises"
            raise SettingError(f"{name} needs training.copies to be at least 1")

    @property
    def set_snrs_db(self) -> tuple[float | None, ...]:
        """The noise of each model set. None is the audio as it is."""
        return (None, *self.noise_snrs_db) if self.noise_robust else (None,)


@dataclass(frozen=True, kw_only=True)
class SpeakerOptions(Settings):
    """What is learnt from a test speaker's own recordings. Both need named speakers."""

    normalisation: Literal["none", "cmvn", "vtln", "fmllr"] = setting(
        "none", "Transform each speaker's features, from their audio alone; in training too."
    )
    adaptation_takes: int = setting(
        0, "In an experiment, adapt to so many labelled takes of each word, and test the rest.", 0
    )


@dataclass(frozen=True, kw_only=True)
class WeightAndBudget(Settings):
    """A stream's weight in the fused score, and its budget of augmented examples."""

    weight: float = setting(1.0, "Its weight in the mean of the streams' scores.", 0.001, 1000)
    max_copies: int | None = setting(None, "Train on at most this many of training.copies.", 0, 64)
    max_examples: int | None = setting(
        None, "With more examples of a word, each token gives fewer augmented versions.", 1, 10**9
    )
    min_examples: int = setting(
        0, "With few takes, max_copies rises to give a word about this many copies.", 0, 10**9
    )
    scoring_margin_ms: float | None = setting(
        None,
        "When scoring, hear this much round the word, in place of endpoints.margin_ms.",
        0,
        5000,
    )
    extra_speeds: Literal["all", "training", "off"] = setting(
        "all", "Use the extra speeds of [training] and [audio], the first alone, or neither."
    )


@dataclass(frozen=True)
class Stream:
    """Features, and the back-end that scores them. A system adds up its streams' scores.

    `features_from` names an earlier stream, whose features and steps this one has.
    """

    features: Extractor
    steps: Steps
    backend: Backend
    share: WeightAndBudget = field(default_factory=WeightAndBudget)
    features_from: str | None = None

    def __post_init__(self) -> None:
        self.steps.check_extractor(self.features)
        if self.steps.tandem_units and not self.backend.takes_tandem_features:
            raise SettingError(f"steps.tandem_units needs HMMs, not '{self.backend.type_name}'")
        self.backend.check_features(self._kind)

    @property
    def has_network(self) -> bool:
        return self.backend.has_network or self.steps.tandem_units is not None

    @property
    def has_energies(self) -> bool:
        """Whether a network, as a step or as the back-end, is given plain log energies."""
        return self._kind == "energies"

    def check_transformable(self) -> None:
        """Raise SettingError if its frames would lose their meaning in an affine transform."""
        if self._kind == "autocorrelation" or self.backend.levels != "none":
            raise SettingError(
                "speakers.normalisation cannot transform autocorrelations, or the levels by which "
                "DTW weights its frames. Use cepstra, and no weighting"
            )

    @property
    def _kind(self) -> Kind:
        """Of the features after their steps."""
        steps = self.steps
        if steps.deltas > 0 or steps.has_projection or steps.pitch:
            return "other"
        if steps.subtract_mean > 0 and self.features.kind == "autocorrelation":
            return "other"
        return self.features.kind

    @classmethod
    def from_table(cls, table: Mapping[str, Any], prefix: str = "") -> Self:
        features = EXTRACTORS.from_table(table.get("features", {}), f"{prefix}features")
        steps = Steps.from_table(table.get("steps", {}), f"{prefix}steps")
        backend = BACKENDS.from_table(table.get("backend", {}), f"{prefix}backend")
        components = features.components_for_full_covariances
        is_reduced = steps.principal_components is not None or steps.tandem_units is not None
        if components and backend.has_full_covariances and not is_reduced:
            steps = replace(steps, principal_components=components)
        share = WeightAndBudget.from_table(table.get("share", {}), f"{prefix}share")
        return cls(features, steps, backend, share, table.get("features_from"))

    def to_table(self) -> Table:
        table: Table
        if self.features_from is None:
            table = {"features": self.features.to_table(), "steps": self.steps.to_table()}
        else:
            table = {"features_from": self.features_from}
        return table | {"backend": self.backend.to_table(), "share": self.share.to_table()}


@dataclass(frozen=True)
class System:
    """A checked, immutable set of settings. Make one with `System.load`."""

    audio: AudioOptions
    endpoints: Endpointer
    training: TrainingOptions
    main: Stream
    extra_streams: tuple[tuple[str, Stream], ...] = ()
    name: str = field(default="custom", compare=False)
    description: str = field(default="", compare=False)
    sequences: SequenceOptions = field(default_factory=SequenceOptions)
    speakers: SpeakerOptions = field(default_factory=SpeakerOptions)
    _user_keys: frozenset[str] = field(default=frozenset(), compare=False, repr=False)

    def __post_init__(self) -> None:
        if self.speakers.normalisation != "none":
            for stream in self.streams:
                stream.check_transformable()

    @property
    def streams(self) -> tuple[Stream, ...]:
        return (self.main, *(stream for _, stream in self.extra_streams))

    @classmethod
    def load(
        cls,
        system: "str | os.PathLike[str] | System" = DEFAULT_PRESET,
        settings: Mapping[str, Any] | None = None,
    ) -> "System":
        """A preset or a TOML file, with `settings` such as {"backend.states": 8} on top."""
        if not isinstance(system, System):
            system = _read_system(system)
        if settings:
            system = _with_settings(system, nested(settings))
        return with_streams(system, system.streams)

    @classmethod
    def from_table(cls, table: Any, name: str = "custom") -> Self:
        sections = ["audio", "endpoints", *_STREAM_KEYS, "training", "speakers", "sequences"]
        check_keys(table, ["description", *sections, "streams"], "")
        extra = table.get("streams", {})
        require_table(extra, "streams")
        if len(extra) > _MAX_STREAMS:
            raise SettingError(f"a system can have at most {_MAX_STREAMS} further streams")
        main = Stream.from_table(table)
        further: dict[str, Stream] = {}
        for key, of_stream in extra.items():
            further[key] = _further_stream(of_stream, f"streams.{key}", {"main": main, **further})
        return cls(
            audio=AudioOptions.from_table(table.get("audio", {}), "audio"),
            endpoints=Endpointer.from_table(table.get("endpoints", {}), "endpoints"),
            training=TrainingOptions.from_table(table.get("training", {}), "training"),
            main=main,
            extra_streams=tuple(further.items()),
            name=name,
            description=str(table.get("description", "")),
            sequences=SequenceOptions.from_table(table.get("sequences", {}), "sequences"),
            speakers=SpeakerOptions.from_table(table.get("speakers", {}), "speakers"),
            _user_keys=frozenset(flattened(table)),
        )

    def to_table(self) -> Table:
        """Every setting, defaults included, as nested dictionaries of plain values."""
        table: Table = {"description": self.description} if self.description else {}
        table["audio"] = self.audio.to_table()
        table["endpoints"] = self.endpoints.to_table()
        table |= self.main.to_table()
        table["training"] = self.training.to_table()
        table["speakers"] = self.speakers.to_table()
        table["sequences"] = self.sequences.to_table()
        if self.extra_streams:
            table["streams"] = {key: stream.to_table() for key, stream in self.extra_streams}
        return table

    def to_toml(self) -> str:
        return toml_text(self.to_table())


def _read_system(source: "str | os.PathLike[str]") -> System:
    table, keys = _table_of(os.fspath(source), Path(), _MAX_BASES)
    name = str(source) if source in preset_names() else Path(source).stem
    try:
        return replace(System.from_table(table, name), _user_keys=keys)
    except SettingError as error:
        raise SettingError(f"{source}: {error}") from None


def _with_settings(system: System, settings: Table) -> System:
    changed = System.from_table(_overridden(system.to_table(), settings), system.name)
    earlier = dict(system.extra_streams)
    return replace(
        changed,
        main=_keeping_weights(changed.main, system.main),
        extra_streams=tuple(
            (name, _keeping_weights(stream, earlier.get(name)))
            for name, stream in changed.extra_streams
        ),
        _user_keys=system._user_keys.union(flattened(settings)),
    )


def _keeping_weights(stream: Stream, earlier: Stream | None) -> Stream:
    """An extractor whose settings stand keeps any weights that it has, as from a model file."""
    if earlier is None or earlier.features != stream.features:
        return stream
    return replace(stream, features=earlier.features)


def _further_stream(table: Any, name: str, earlier: dict[str, Stream]) -> Stream:
    is_shared = isinstance(table, Mapping) and "features_from" in table
    check_keys(table, ["features_from", "backend", "share"] if is_shared else _STREAM_KEYS, name)
    if is_shared:
        wanted = table["features_from"]
        if wanted not in list(earlier):  # a list, since it may be unhashable
            raise SettingError(f"{name}.features_from: {choices_hint(wanted, earlier)}")
        source = earlier[wanted]
        table = {"features": source.features.to_table(), "steps": source.steps.to_table(), **table}
    return Stream.from_table(table, f"{name}.")


def with_streams(system: System, streams: Sequence[Stream]) -> System:
    """Streams that share their features get one extractor, which loads any weights once."""
    named: list[tuple[str, Stream]] = []
    for name, stream in zip(stream_names(system), streams, strict=True):
        source = dict(named)[stream.features_from] if stream.features_from else stream
        named.append((name, replace(stream, features=source.features)))
    (_, main), *extra = named
    return replace(system, main=main, extra_streams=tuple(extra))


def revisions(system: System) -> dict[str, str]:
    """The commit of each downloaded model that the system uses, by the model's name."""
    found: dict[str, str] = {}
    for stream in system.streams:
        found |= stream.features.revisions()
    return found


def stream_names(system: System) -> list[str]:
    return ["main", *(name for name, _ in system.extra_streams)]


def quoted_names(systems: Iterable[System]) -> str:
    """For a message."""
    return some(dict.fromkeys(f"'{system.name}'" for system in systems))


def user_keys(system: System) -> frozenset[str]:
    """The dotted keys that were set by anything but a preset."""
    return system._user_keys


def as_preset(system: System) -> System:
    """The system with no `user_keys`, so that settings which cannot apply pass without a word."""
    return replace(system, _user_keys=frozenset())


def preset_names() -> list[str]:
    return sorted(path.stem for path in _PRESET_FOLDER.glob("*.toml"))


def _table_of(name: str, folder: Path, bases_left: int) -> tuple[Table, frozenset[str]]:
    """The settings of a preset or file, on top of those of its `base`; and its `user_keys`."""
    path = _PRESET_FOLDER / f"{name}.toml" if name in preset_names() else folder / name
    if not os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises on an overlong name)
        hint = choices_hint(name, preset_names())
        raise SettingError(f"'{name}' is neither a preset nor a TOML file. {hint}")
    table = read_toml(path)
    if not table:
        raise SettingError(f"{path}: holds no settings. `wordrec systems dcsc` prints some to edit")
    base = table.pop("base", None)
    keys = frozenset(() if name in preset_names() else flattened(table))
    if base is None:
        return table, keys
    if not bases_left:
        raise SettingError(f"{path}: its bases go round in a circle")
    inherited, inherited_keys = _table_of(str(base), path.parent, bases_left - 1)
    inherited.pop("description", None)
    return _overridden(inherited, table), keys | inherited_keys


def _overridden(table: Table, overrides: Table) -> Table:
    """`merged`. What `overrides` sets also wins over the `sequences.changes` that it inherits."""
    result = merged(table, overrides)
    keys = flattened(overrides)
    sequences = result.get("sequences")
    changes = sequences.get("changes") if isinstance(sequences, Mapping) else None
    if not isinstance(changes, list) or "sequences.changes" in keys:
        return result
    known = flattened(result)

    def stands(change: object) -> bool:
        key = str(change).partition("=")[0].strip()
        table_name = key.rpartition(".")[0]
        # A new type has started its table afresh.
        is_gone = f"{table_name}.type" in keys and key not in known
        return key not in keys and not is_gone

    return merged(result, {"sequences": {"changes": list(filter(stands, changes))}})
