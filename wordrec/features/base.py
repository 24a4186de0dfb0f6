"""What every feature extractor provides."""

from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar, Literal, NamedTuple, Protocol, Self

from wordrec._support.arrays import Arrays, Floats, Ints
from wordrec.errors import SettingError
from wordrec.features.background import Background
from wordrec.features.portable import PortableExtractor
from wordrec.settings import Part, Registry, setting

# What the columns are, which decides the steps and distances that make sense on them.
Kind = Literal["cepstra", "energies", "autocorrelation", "other"]


class Spectra(NamedTuple):
    """`decibels` is (frames, channels), at these rising frequencies."""

    frequencies_hz: Floats
    decibels: Floats


class FrameStream(Protocol):
    """Gives the frames of one signal as its samples arrive. They are those of `extract`."""

    def feed(self, samples: Floats, is_last: bool = False) -> Floats:
        """From float32 (samples,) to the frames that they complete, of which there may be none."""


@dataclass(frozen=True, kw_only=True)
class Extractor(Part):
    """Turns the samples of one word into a sequence of vectors. Only `extract` must be written.

    `extract` is given the word cut at its endpoints. A plugin may also define `kind`,
    `quefrencies` and `output_hop_ms`; and `arrays` with `restore`, which put its weights into the
    model file and take them back. The other attributes describe the built-in extractors, so a
    plugin leaves them as they are.
    """

    # It has a `stream`, whose frames are 20 ms apart.
    can_stream: ClassVar[bool] = False
    # It is too slow to run on a stream all the time.
    is_costly: ClassVar[bool] = False
    # Its frames are too wide for full covariances, which by default get so many components.
    components_for_full_covariances: ClassVar[int | None] = None

    hop_ms: float = setting(10.0, "Time from one frame to the next.", 0.5, 200)

    def extract(self, samples: Floats, rate_hz: int) -> Floats:
        """Mono float32 (samples,) to finite float32 (frames, dimensions), at least one frame."""
        raise NotImplementedError

    def stream(self, rate_hz: int) -> FrameStream | None:
        """A new one, unless the frames depend on the whole word, as on its peak."""
        return None

    def background(self) -> Background | None:
        """Hours of other sound as its frames, if it comes with those."""
        return None

    def converted(self, frames: Floats, pool_frames: int) -> Floats:
        """Its frames of a synthetic voice as people's, if it comes with a `Conversion`."""
        return frames

    @property
    def kind(self) -> Kind:
        """What the columns are: "cepstra", "energies", "autocorrelation" or "other".

        Energies are in decibels, one column a channel, in order of frequency. They and
        autocorrelations allow the back-end settings that need them. Cepstra allow a lifter, and
        need `quefrencies`.
        """
        return "other"

    @property
    def output_hop_ms(self) -> float:
        """The time from one of the vectors that it gives to the next."""
        return self.hop_ms

    @property
    def segment_ms(self) -> float | None:
        """If it gives one vector for a whole word: the most that this covers, or infinity."""
        return None

    @property
    def precomputed_path(self) -> str | None:
        """Where its features are read from, if it does not compute them from the audio."""
        return None

    def giving(self, frames: Floats) -> Self:
        """With a `precomputed_path`: a copy that gives these frames, whatever it hears."""
        raise NotImplementedError

    def at_absolute_level(self) -> Self:
        """The extractor that leaves each sound's level in its energies, where that differs."""
        return self

    def weight_files(self) -> list[Path]:
        """Where it would read weights from a folder of the user's. The files may not exist."""
        return []

    def revisions(self) -> dict[str, str]:
        """The commit of each model that it has downloaded, by the model's name."""
        return {}

    def unexportable_settings(self) -> list[str]:
        """Those that an export cannot follow: "type", if it has no `portable` form.

        A plugin is never exported, as it may inherit that form and yet give other frames.
        """
        return ["type"]

    def portable(self, rate_hz: int) -> PortableExtractor:
        """All that a runtime in another language needs to give the same frames."""
        raise NotImplementedError

    def quefrencies(self) -> Ints:
        """For cepstra: the index of the cosine that each column measures."""
        raise NotImplementedError

    def implied_spectra(self, frames: Floats, rate_hz: int) -> Spectra | None:
        """The spectra, after any pre-emphasis, that give these frames; if it can be inverted."""
        return None

    @property
    def shared_work(self) -> object:
        """If not None: the same for extractors that, one after another, do their work once."""
        return None

    def for_training(self) -> Self:
        """The extractor for training tokens, where that differs."""
        return self

    def arrays(self) -> Arrays:
        """Any weights that it fetched, and that a model file must therefore carry."""
        return {}

    def restore(self, arrays: Arrays) -> Self:
        """The extractor that uses these `arrays`. Wrong ones raise ValueError or KeyError."""
        return self

    def identity(self) -> object:
        """Has the same repr for extractors that give the same features, and only for those."""
        return self


EXTRACTORS: Registry[Extractor] = Registry(default="dcsc")


def checked_band(low_hz: float, high_hz: float | None, default_hz: float, rate_hz: int) -> float:
    """The band's upper edge: `high_hz`, or `default_hz` if that is unset."""
    top_hz = default_hz if high_hz is None else high_hz
    if top_hz > rate_hz / 2:
        raise SettingError(
            f"features.high_hz is {top_hz:g}, above the Nyquist frequency of audio at "
            f'{rate_hz} Hz. Valid choices: up to {rate_hz / 2:g}, or "none"'
        )
    if low_hz >= top_hz:
        raise SettingError(
            f"features.low_hz is {low_hz:g}, and the band ends at {top_hz:g} Hz. "
            f"Valid choices: below {top_hz:g}"
        )
    return top_hz
