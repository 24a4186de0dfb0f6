"""A fold's work on a corpus of strings."""

from dataclasses import dataclass

import numpy as np

from wordrec._support.arrays import Arrays
from wordrec._support.progress import listening
from wordrec.audio.altering.conditions import Condition
from wordrec.experiment.results import CANDIDATE_POSITIONS
from wordrec.experiment.tasks import FoldTask
from wordrec.experiment.word_errors import standing
from wordrec.pipeline.front_end import View
from wordrec.pipeline.sequences import fitting
from wordrec.pipeline.sequences.scoring import scoring_views
from wordrec.pipeline.sequences.transcriber import Transcriber
from wordrec.pipeline.sequences.views import for_strings


@dataclass(frozen=True)
class StringFoldTask(FoldTask):
    def training_views(self) -> list[View]:
        return fitting.needed_views(self.system, self.rate_hz)

    def testing_views(self) -> list[View]:
        return scoring_views(for_strings(self.system), self.rate_hz)

    def __call__(self) -> dict[str, Arrays]:
        texts = [self.tokens.transcripts[row] for row in self.train_rows]
        words = sorted({word for text in texts for word in text})
        numbers = {word: number for number, word in enumerate(words)}
        transcripts = [np.array([numbers[word] for word in text]) for text in texts]
        speakers = [self.tokens.speakers[row] for row in self.train_rows]
        with listening(None):
            decider, pairs, _ = fitting.fit_strings(
                self.system, self.rate_hz, transcripts, speakers, self.source, is_kept=False
            )
        transcriber, results = Transcriber(decider, len(words), pairs), {}
        for key, condition in self.tests.items():
            results[key] = self._tested(transcriber, words, condition)
            self.store.cache.put(key, results[key])
        return results

    def _tested(self, transcriber: Transcriber, words: list[str], condition: Condition) -> Arrays:
        features, rows = self.features(self.testing_views(), condition, self.test_rows), []
        for place, row in enumerate(self.test_rows):
            tape = transcriber.tape_of_features({v: own[place] for v, own in features.items()})
            paths, confidences, _ = transcriber.transcribe(tape, CANDIDATE_POSITIONS)
            texts = [" ".join(words[word] for word in path.words) for path in paths]
            said, scores = self.tokens.transcripts[row], [path.score for path in paths]
            is_known = set(said) <= set(words)
            rank = standing(" ".join(said), texts, scores, CANDIDATE_POSITIONS, is_known)
            rows.append((texts[0] if texts else "", *rank, min(confidences, default=0.0)))
        names = "predicted", "ranks", "deficits", "confidences"
        return dict(zip(names, map(np.array, zip(*rows, strict=True)), strict=True))
