"""What a run rests on besides its corpus and its settings, and what has changed in that since.

That is wordrec's version; each plugin's file or package, with the user's modules that it imports
and the files that its code or settings name; and noises, impulse responses, precomputed features,
a paper's file and an encoder's weights on disk. Other libraries are not compared, but results.json
gives their versions.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Self

from wordrec._support.checksums import checksum_of, file_checksum
from wordrec._support.own_code import sources_of
from wordrec._support.toml_tables import read_toml
from wordrec._support.wording import some
from wordrec._version import __version__
from wordrec.audio.transforms.recorded import digest_of_sounds
from wordrec.corpus.feature_files import list_features, read_features
from wordrec.errors import DataError, SettingError
from wordrec.experiment.recipes.toml_values import require_text
from wordrec.experiment.systems import absolute
from wordrec.experiment.trials import NOT_PATHS, Trial, systems_of
from wordrec.plugins import files_in_settings, plugin_parts
from wordrec.settings import check_keys, require_table
from wordrec.system import System

_SECTION = "provenance"
_CONSEQUENCE = "so the results may differ too"

# Gives the checksum of what lies at a path.
_Checksummer = Callable[[str], str]


@dataclass(frozen=True)
class Provenance:
    """The table `[provenance]` of a recipe.

    Attributes:
        wordrec: Its version.
        plugins: For each plugin's type, the checksum of each of its source files or packages.
        files: By path, the checksum of each noise, impulse response, set of features or weights.
    """

    wordrec: str
    plugins: dict[str, dict[str, str]] = field(default_factory=dict)
    files: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, trials: Sequence[Trial], paper: str | None = None) -> Self:
        """As things are now. `paper` is the recipe's key of that name."""
        systems = systems_of(trials)
        plugins: dict[str, dict[str, str]] = {}
        checksummers: dict[str, _Checksummer] = {}
        for system in systems:
            for part in plugin_parts(system):
                part_class: type = type(part)
                sources = sources_of(part_class)
                plugins.setdefault(part.type_name, {}).update(sources.checksums)
                for data_file in [*sources.data_files, *files_in_settings(part)]:
                    checksummers[str(data_file)] = _data_checksum
            checksummers |= _feature_files(system)
        for path in _sound_files(trials, systems):
            checksummers[path] = digest_of_sounds
        if paper and Path(paper).is_absolute():  # A shipped one goes by its name.
            checksummers[paper] = _toml_checksum

        files = {}
        for path in sorted(checksummers):
            with suppress(DataError, OSError):  # The run itself says what cannot be read.
                files[absolute(path)] = checksummers[path](path)
        return cls(wordrec=__version__, plugins=plugins, files=files)

    @classmethod
    def from_table(cls, table: Any) -> Self:
        check_keys(table, ["wordrec", "plugins", "files"], _SECTION)
        if "wordrec" not in table:
            raise SettingError(f"{_SECTION}.wordrec is missing. Restore it, or delete the table")
        require_table(table.get("plugins", {}), f"{_SECTION}.plugins")
        plugins = {
            name: _checksums(sources, f"{_SECTION}.plugins.{name}")
            for name, sources in table.get("plugins", {}).items()
        }
        files = _checksums(table.get("files", {}), f"{_SECTION}.files")
        return cls(require_text(table["wordrec"], f"{_SECTION}.wordrec"), plugins, files)

    def to_table(self) -> dict[str, Any]:
        return {key: value for key, value in asdict(self).items() if value}

    def changes_since(self, recorded: "Provenance") -> Iterator[str]:
        """A message for each thing that is not as the recipe recorded it."""
        if self.wordrec != recorded.wordrec:
            yield (
                f"The recipe was written by wordrec {recorded.wordrec} and this is "
                f"{self.wordrec}, {_CONSEQUENCE}"
            )
        for name in sorted(self.plugins.keys() | recorded.plugins.keys()):
            change = _plugin_change(self.plugins.get(name), recorded.plugins.get(name))
            if change:
                yield f"The plugin '{name}' {change}, {_CONSEQUENCE}"
        for path in _changed(self.files, recorded.files):
            yield f"{path} differs from the files that the recipe was written for, {_CONSEQUENCE}"


def _checksums(table: Any, section: str) -> dict[str, str]:
    require_table(table, section)
    return {name: require_text(checksum, f"{section}.{name}") for name, checksum in table.items()}


def _changed(present: Mapping[str, str], recorded: Mapping[str, str]) -> list[str]:
    """The names whose content is new. What has only been moved or renamed is not."""
    changed = []
    for name, checksum in present.items():
        earlier_checksums = [recorded[name]] if name in recorded else recorded.values()
        if checksum not in earlier_checksums:
            changed.append(name)
    return changed


def _plugin_change(present: dict[str, str] | None, recorded: dict[str, str] | None) -> str | None:
    if present is None:
        return "was used in the run that wrote the recipe, and is not used now"
    if recorded is None:
        return "was not used in the run that wrote the recipe"
    if not recorded:
        return "had no file when the recipe was written, and may have changed"
    # The second way round finds a file that the plugin has stopped using.
    changed = _changed(present, recorded) or _changed(recorded, present)
    if changed:
        return f"has changed since the recipe was written ({some(changed)})"
    return None


def _feature_files(system: System) -> dict[str, _Checksummer]:
    checksummers: dict[str, _Checksummer] = {}
    for stream in system.streams:
        if stream.features.precomputed_path:
            checksummers[stream.features.precomputed_path] = _features_checksum
        for weights in stream.features.weight_files():
            checksummers[str(weights)] = _data_checksum
    return checksummers


def _sound_files(trials: Iterable[Trial], systems: Iterable[System]) -> Iterator[str]:
    for system in systems:
        yield from filter(None, [system.training.rooms, system.training.noises])
    for trial in trials:
        for condition in (trial.train, trial.test):
            if condition.room not in NOT_PATHS["room"]:
                yield condition.room
            if condition.snr_db is not None and condition.noise not in NOT_PATHS["noise"]:
                yield condition.noise


def _data_checksum(path: str) -> str:
    return file_checksum(Path(path))


def _toml_checksum(path: str) -> str:
    """Of the keys and values, so that comments and layout make no difference."""
    return checksum_of([ascii(read_toml(Path(path))).encode()])


def _features_checksum(path: str) -> str:
    """Of the keys and values, since an archive also holds the time at which it was written."""
    entries = sorted(list_features(Path(path)), key=lambda entry: entry.key)
    matrices = read_features(entry.place for entry in entries)
    return checksum_of(
        ascii((entry.key, matrix.shape)).encode() + matrix.tobytes()
        for entry, matrix in zip(entries, matrices, strict=True)
    )
