"""A trained set of templates: the scores of words, and the edits that it allows."""

from collections.abc import Sequence

import numpy as np

from wordrec._support.arrays import Arrays, Floats, Ints
from wordrec._support.threads import batches, thread_map
from wordrec.backends.base import Scores, stacked, stored
from wordrec.backends.dtw.matching import Distances, Matcher, warping_path
from wordrec.backends.dtw.options import DtwOptions
from wordrec.backends.dtw.templates import make_templates
from wordrec.backends.editing import Edit, Editable

_BATCH_SEQUENCES = 8


class DtwModel(Editable):
    """`words[k]` is the word of `templates[k]`. A word's score is minus its nearest's distance."""

    def __init__(self, options: DtwOptions, templates: Sequence[Floats], words: Ints) -> None:
        self.options = options
        self.templates = templates
        self.words = words.astype(np.int64)
        self._word_count = int(words.max()) + 1
        self._matcher = Matcher(options, templates)

    @classmethod
    def of(cls, options: DtwOptions, templates_by_word: Sequence[Sequence[Floats]]) -> "DtwModel":
        counts = [len(templates) for templates in templates_by_word]
        words = np.repeat(np.arange(len(counts)), counts)
        all_templates = [template for templates in templates_by_word for template in templates]
        return cls(options, all_templates, words)

    @classmethod
    def from_arrays(cls, options: DtwOptions, arrays: Arrays, word_count: int) -> "DtwModel":
        frames = stored(arrays, "frames", None, None).astype(np.float32)
        lengths = stored(arrays, "lengths", None, whole=True)
        words = stored(arrays, "words", len(lengths), whole=True)
        if lengths.min() < 1 or lengths.max() > len(frames) or lengths.sum() != len(frames):
            raise ValueError("its templates' lengths do not add up to its frames")
        if not np.array_equal(np.unique(words), np.arange(word_count)):
            raise ValueError("its templates do not cover its words")
        return cls(options, np.split(frames, np.cumsum(lengths)[:-1]), words)

    def arrays(self) -> Arrays:
        frames, offsets = stacked(self.templates)
        return {"frames": frames, "lengths": np.diff(offsets), "words": self.words}

    @property
    def dimensions(self) -> int:
        return int(self.templates[0].shape[1])

    def score(self, sequences: Sequence[Floats]) -> Scores:
        scores, _ = self._scores(sequences, left_out=None)
        return scores

    def score_with_and_without(
        self, sequences: Sequence[Floats], words: Ints
    ) -> tuple[Scores, Scores]:
        """The background may not use the word's templates."""
        return self._scores(sequences, left_out=words)

    def _scores(self, sequences: Sequence[Floats], left_out: Ints | None) -> tuple[Scores, Scores]:
        def match(row: int) -> Distances:
            is_left_out = None if left_out is None else self.words == left_out[row]
            return self._matcher.distances(sequences[row], is_left_out)

        def match_batch(batch: slice) -> list[Distances]:
            return [match(row) for row in range(batch.start, batch.stop)]

        word_scores = []
        backgrounds = []
        backgrounds_without = []
        for matches in thread_map(match_batch, batches(len(sequences), _BATCH_SEQUENCES)):
            for distances in matches:
                word_scores.append(-self._nearest_of_each_word(distances.templates))
                backgrounds.append(-distances.background)
                backgrounds_without.append(-distances.background_without)
        words = np.array(word_scores)
        return Scores(words, np.array(backgrounds)), Scores(words, np.array(backgrounds_without))

    def _nearest_of_each_word(self, template_distances: Floats) -> Floats:
        nearest = np.full(self._word_count, np.inf)
        np.minimum.at(nearest, self.words, template_distances)
        return nearest

    def align(self, sequence: Floats, word: int) -> Ints:
        """Against the word's nearest template."""
        templates = self._templates_of(word)
        nearest = Matcher(self.options, templates).distances(sequence).templates.argmin()
        return warping_path(self.options, sequence, templates[nearest])

    def obstacle(self, edit: Edit) -> str | None:
        return "has no parameters to move" if edit == "adapt" else None

    def with_words(
        self, tokens: Sequence[Sequence[Floats]], example_counts: Floats, knows_pauses: bool
    ) -> "DtwModel":
        old = [self._templates_of(word) for word in range(self._word_count)]
        return self.of(self.options, [*old, *make_templates(self.options, tokens)])

    def only_words(self, words: Ints) -> "DtwModel":
        return self.of(self.options, [self._templates_of(word) for word in words])

    def sample(self, words: Ints, generator: np.random.Generator) -> list[Floats]:
        """One of each word's templates."""
        tokens = []
        for word in words:
            templates = self._templates_of(word)
            tokens.append(templates[generator.integers(len(templates))])
        return tokens

    def _templates_of(self, word: int) -> list[Floats]:
        return [self.templates[row] for row in np.flatnonzero(self.words == word).tolist()]
