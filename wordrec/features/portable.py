"""An extractor as plain numbers, from which a runtime in another language gives the same frames."""

from typing import TYPE_CHECKING, NamedTuple

from wordrec._support.arrays import Floats

if TYPE_CHECKING:
    from wordrec.features.bottleneck.weights import Weights


class Preemphasis(NamedTuple):
    """The filter y[n] = x[n] - zero x[n-1] + first y[n-1] - second y[n-2]."""

    zero: float = 0.0
    first: float = 0.0
    second: float = 0.0


class Framing(NamedTuple):
    """How samples become power spectra. A frame is as long as `taper`, and `hop` is in samples."""

    taper: Floats
    hop: int
    fft_size: int
    preemphasis: Preemphasis = Preemphasis()


class BlockFrames(NamedTuple):
    """The lengths of blocks of frames, and how far each advances, grows or shrinks."""

    shortest: int
    longest: int
    advance: int


class TimeBases(NamedTuple):
    """What expands each column over blocks of frames.

    Attributes:
        by_length: The basis of a block of n frames is `by_length[n, :, :n]`, (terms, n).
    """

    blocks: BlockFrames
    by_length: Floats

    @property
    def terms(self) -> int:
        return self.by_length.shape[1]


class PortableExtractor(NamedTuple):
    """Spectra, any filters, a floor, logarithms, a basis or an encoder, and any expansion in time.

    Attributes:
        dilations: So many times, each bin takes the largest of itself and its two neighbours.
        floor_ratio: The least power, over the word's peak with `filters`, or else the frame's.
        subtracts_peak: The level of the loudest frame is taken out.
        basis: (inputs, outputs), from natural logarithms to decibels.
        filters: (FFT bins, inputs). Without them, the inputs are the bins from `first_bin` on.
    """

    framing: Framing
    floor_ratio: float
    dilations: int = 0
    subtracts_peak: bool = True
    basis: Floats | None = None
    filters: Floats | None = None
    first_bin: int = 0
    time_bases: TimeBases | None = None
    encoder: "Weights | None" = None

    @property
    def width(self) -> int:
        """Of the frames that it gives."""
        if self.encoder is not None:
            return self.encoder.output.outputs
        assert self.basis is not None
        return self.basis.shape[1] * (self.time_bases.terms if self.time_bases else 1)
