"""Speaker-adaptive training (Anastasakos et al., 1996): each speaker is first normalised."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from wordrec._support.arrays import Floats
from wordrec._support.grouping import grouped
from wordrec.audio.transforms.base import Playback
from wordrec.backends.hmm.normalisation import WARP_FACTORS, Method, Normaliser, SpeakerTransform
from wordrec.pipeline.augmentation import some_takes
from wordrec.pipeline.front_end.extraction import FeaturesByRow, Request
from wordrec.pipeline.front_end.specs import FrontEnd
from wordrec.pipeline.training_set import TrainingSet

# What a warp does to the features is learnt from about so many tokens.
_WARPED_TOKENS = 600


class SpeakerTransforms:
    """Finds the training speakers' transforms for one stream.

    `front_end` hears them as test speakers will be heard: whole, and with no augmentation.
    """

    def __init__(self, method: Method, front_end: FrontEnd, data: TrainingSet) -> None:
        self._method = method
        self._front_end = front_end
        self._data = data
        factors = WARP_FACTORS.tolist() if method == "vtln" else []
        self._warped = [_played_at(front_end, 1 / factor) for factor in factors]
        self._warped_rows = some_takes(data.tokens, 1 + _WARPED_TOKENS // len(data.words)).rows

    def requests(self) -> Iterator[Request]:
        yield self._front_end, self._data.tokens.rows
        yield from ((front_end, self._warped_rows) for front_end in self._warped)

    def fit(
        self, features: FeaturesByRow, projected: Callable[[Sequence[Floats]], Sequence[Floats]]
    ) -> tuple[Normaliser, dict[int, SpeakerTransform]]:
        """The normaliser of the `projected` features, and the transform of each row's speaker."""

        def heard(rows: Sequence[int], front_end: FrontEnd = self._front_end) -> Sequence[Floats]:
            return projected([features[front_end][row] for row in rows])

        words = {row: word for row, (word,) in self._data.labels.items()}
        by_word = grouped(words, words.__getitem__)
        normaliser = Normaliser.fit(self._method, [heard(by_word[w]) for w in sorted(by_word)])
        if self._warped:
            rows = self._warped_rows.tolist()
            by_factor = [heard(rows, front_end) for front_end in self._warped]
            normaliser = normaliser.with_warps(by_factor, [words[row] for row in rows])

        transforms: dict[int, SpeakerTransform] = {}
        for rows in grouped(words, self._data.speakers.__getitem__).values():
            sequences = heard(rows)
            state_means = normaliser.state_means(sequences, [words[row] for row in rows])
            transforms |= dict.fromkeys(rows, normaliser.transform(sequences, state_means))
        return normaliser, transforms


def _played_at(front_end: FrontEnd, speed: float) -> FrontEnd:
    """Playing a word faster scales its frequencies, whatever the extractor."""
    cutter = front_end.cutter
    transforms = (*cutter.transforms, Playback(cutter.rate_hz, speed))
    return replace(front_end, cutter=replace(cutter, transforms=transforms))
