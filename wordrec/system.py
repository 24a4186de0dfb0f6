"""A system: every setting that decides how a recogniser is trained and used."""

import os
import re
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal, Self

from wordrec._support.text import read_text
from wordrec._support.wording import some
from wordrec.audio.finding.endpoints import Endpointer
from wordrec.backends import BACKENDS, Backend
from wordrec.decoding.options import SequenceOptions
from wordrec.errors import DataError, SettingError, choices_hint
from wordrec.features import EXTRACTORS, Extractor
from wordrec.features.base import Kind
from wordrec.features.steps import Steps
from wordrec.settings import Settings, check_keys, require_table, setting

DEFAULT_PRESET = "dcsc"
_PRESET_FOLDER = Path(__file__).with_name("presets")
_MAX_TOML_BYTES = 1 << 20
_MAX_BASES = 8
_MAX_STREAMS = 8
_STREAM_KEYS = ["features", "steps", "backend", "share"]

Table = dict[str, Any]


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

    @property
    def _kind(self) -> Kind:
        steps = self.steps
        is_mixed = steps.deltas > 0 or steps.has_projection or steps.pitch
        is_mixed |= steps.subtract_mean > 0 and self.features.kind == "autocorrelation"
        return "other" if is_mixed else self.features.kind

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
        table = {key: getattr(self, key).to_table() for key in _STREAM_KEYS}
        if self.features_from is None:
            return table
        return {"features_from": self.features_from} | {k: table[k] for k in ("backend", "share")}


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
    _user_keys: frozenset[str] = field(default=frozenset(), compare=False, repr=False)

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
            table, keys = _table_of(os.fspath(system), Path(), _MAX_BASES)
            is_preset = system in preset_names()
            try:
                system = cls.from_table(table, str(system) if is_preset else Path(system).stem)
            except SettingError as error:
                raise SettingError(f"{system}: {error}") from None
            system = replace(system, _user_keys=keys)
        if not settings:
            return with_streams(system, system.streams)
        table = nested(settings)
        changed = cls.from_table(_overridden(system.to_table(), table), system.name)
        changed = replace(changed, _user_keys=system._user_keys.union(flattened(table)))
        # An extractor whose settings stand keeps any weights that it has, as from a model file.
        old = {"": system.main, **dict(system.extra_streams)}
        streams = [
            replace(new, features=old[key].features)
            if key in old and old[key].features == new.features
            else new
            for key, new in (("", changed.main), *changed.extra_streams)
        ]
        return with_streams(changed, streams)

    @classmethod
    def from_table(cls, table: Any, name: str = "custom") -> Self:
        sections = ["audio", "endpoints", *_STREAM_KEYS, "training", "sequences", "streams"]
        check_keys(table, ["description", *sections], "")
        extra = table.get("streams", {})
        require_table(extra, "streams")
        if len(extra) > _MAX_STREAMS:
            raise SettingError(f"a system can have at most {_MAX_STREAMS} further streams")
        streams = [("main", Stream.from_table(table))]
        for key, own in extra.items():
            streams.append((key, _further_stream(own, f"streams.{key}", dict(streams))))
        return cls(
            AudioOptions.from_table(table.get("audio", {}), "audio"),
            Endpointer.from_table(table.get("endpoints", {}), "endpoints"),
            TrainingOptions.from_table(table.get("training", {}), "training"),
            streams[0][1],
            tuple(streams[1:]),
            name,
            str(table.get("description", "")),
            SequenceOptions.from_table(table.get("sequences", {}), "sequences"),
            frozenset(flattened(table)),
        )

    def to_table(self) -> Table:
        """Every setting, defaults included, as nested dictionaries of plain values."""
        table: Table = {"description": self.description} if self.description else {}
        table |= {"audio": self.audio.to_table(), "endpoints": self.endpoints.to_table()}
        table |= {**self.main.to_table(), "training": self.training.to_table()}
        table["sequences"] = self.sequences.to_table()
        if self.extra_streams:
            table["streams"] = {key: stream.to_table() for key, stream in self.extra_streams}
        return table

    def to_toml(self) -> str:
        return toml_text(self.to_table())


def _further_stream(table: Any, name: str, earlier: dict[str, Stream]) -> Stream:
    is_shared = isinstance(table, Mapping) and "features_from" in table
    check_keys(table, ["features_from", "backend", "share"] if is_shared else _STREAM_KEYS, name)
    if is_shared:
        if (source := table["features_from"]) not in list(earlier):
            raise SettingError(f"{name}.features_from: {choices_hint(source, earlier)}")
        table = {key: getattr(earlier[source], key).to_table() for key in _STREAM_KEYS[:2]} | table
    return Stream.from_table(table, f"{name}.")


def toml_text(table: Mapping[str, Any]) -> str:
    import tomli_w

    # tomli_w gives each number of a list its own line.
    return re.sub(
        r"= \[\n((?: +[-+.\de]+,\n)+)\]",
        lambda match: f"= [{' '.join(match[1].split()).rstrip(',')}]",
        tomli_w.dumps(table),
    )


def with_streams(system: System, streams: Sequence[Stream]) -> System:
    """Streams that share their features get one extractor, which loads any weights once."""
    named: list[tuple[str, Stream]] = []
    for name, own in zip(stream_names(system), streams, strict=True):
        source = dict(named)[own.features_from] if own.features_from else own
        named.append((name, replace(own, features=source.features)))
    return replace(system, main=named[0][1], extra_streams=tuple(named[1:]))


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


def read_toml(path: Path, max_bytes: int = _MAX_TOML_BYTES) -> Table:
    try:
        text = read_text(path, max_bytes=max_bytes)
        return tomllib.loads(re.sub(r"\r\n?", "\n", text))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise SettingError(f"{path}: is not valid TOML: {error}") from None
    except DataError as error:
        raise SettingError(str(error)) from None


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


def flattened(table: Mapping[str, Any]) -> Table:
    """{"a": {"b": 1}} as {"a.b": 1}."""
    flat: Table = {}
    for key, value in table.items():
        is_table = isinstance(value, Mapping)
        flat |= {f"{key}.{k}": v for k, v in flattened(value).items()} if is_table else {key: value}
    return flat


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
        # A new type has started its table afresh.
        return key not in keys and (key in known or f"{key.rpartition('.')[0]}.type" not in keys)

    return merged(result, {"sequences": {"changes": list(filter(stands, changes))}})


def nested(settings: Mapping[str, Any]) -> Table:
    """{"a.b": 1} as {"a": {"b": 1}}."""
    table: Table = {}
    for dotted, value in settings.items():
        for key in reversed(dotted.split(".")):
            value = {key: value}
        table = merged(table, value, keeps_keys=True)
    return table


def merged(table: Mapping[str, Any], changes: Mapping[str, Any], keeps_keys: bool = False) -> Table:
    """`changes` on top of `table`. A new `type` starts its table afresh, as the keys differ."""
    if not keeps_keys and len({str(t["type"]) for t in (table, changes) if "type" in t}) > 1:
        return dict(changes)
    result = dict(table)
    for key, value in changes.items():
        both_tables = isinstance(value, Mapping) and isinstance(result.get(key), Mapping)
        result[key] = merged(result[key], value, keeps_keys) if both_tables else value
    return result


def parse_assignment(text: str) -> tuple[str, Any]:
    """KEY=VALUE. The value is read as TOML if it can be (8, true, [1, -1]), or else as text."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not equals or not key:
        raise SettingError(f"--set needs KEY=VALUE, as in backend.states=8, not '{text}'")
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key, value


def parse_values(text: str, flag: str) -> tuple[str, list[Any]]:
    """KEY=A,B,C. Each value is read as by `parse_assignment`, so it may be a list itself."""
    key, _, listed = (part.strip() for part in text.partition("="))
    pieces = re.findall(r"""(?:\[[^\]]*\]|"[^"]*"|'[^']*'|[^,])+""", listed)
    if not key or not pieces or not all(map(str.strip, pieces)):
        raise SettingError(f"{flag} needs KEY=A,B,..., as in backend.states=3,5,8, not '{text}'")
    return key, [parse_assignment(f"{key}={piece}")[1] for piece in pieces]
