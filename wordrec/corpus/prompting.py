"""Recording a corpus: asking for each word in turn, and finding its take in a live stream."""

import math
import random
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from wordrec._support.arrays import Floats
from wordrec.audio.files.writing import write_wav
from wordrec.audio.finding.repetitions import LONGEST_TAKE_S, Piece, piece_of
from wordrec.audio.finding.stream import DEFAULT_PAUSE_MS, TOO_LONG, Segmenter, Sound
from wordrec.corpus import answers
from wordrec.corpus.answers import Answer, Habit
from wordrec.corpus.committing import NewTake
from wordrec.corpus.takes import Change, add_takes
from wordrec.errors import DataError

PRERECORDED = (
    "Audio that was recorded beforehand cannot follow the shuffled prompts, and would get wrong "
    "labels. Give one word, or cut a file for each word with `wordrec split`"
)
# Nobody reads a prompt and answers as soon as this.
_REACTION_S = 0.2
# Audio that arrives in longer blocks says nothing of how soon after a prompt somebody spoke.
_LIVE_BLOCK_S = 0.5
# The segmenter knows of a sound this long after it begins, and places it to within this.
_NOTICING_S = 0.1
# So much audio is kept, from which to cut an answer that has pauses in it.
_RECENT_S = LONGEST_TAKE_S + answers.LONG_WAIT_S + 1
# A remark before a prompt has no more pieces than this, and a whole recording has.
_MOST_EARLY_PIECES = 3


def shuffled_rounds(words: Sequence[str], takes: int) -> list[str]:
    """The words in a new random order for each take.

    No round begins with the word that ended the last, since a word that is said twice running
    sounds the same both times.
    """
    order: list[str] = []
    for _ in range(takes):
        shuffled = random.sample(words, len(words))
        if order and shuffled[0] == order[-1]:
            shuffled.reverse()
        order += shuffled
    return order


class Prompter:
    """Asks through `tell` for the words of `order`. `paths` are the takes that are on disk.

    A prompt is shown only once the take before it is over, so that the rest of a phrase never looks
    like the next answer. With several words, only what follows a prompt can answer it. With one,
    no label can be wrong, and the takes need not wait for their prompts.
    """

    def __init__(
        self,
        folder: Path,
        order: Sequence[str],
        speaker: str | None,
        rate_hz: int,
        tell: Callable[[str], None],
    ) -> None:
        self.paths: list[Path] = []
        self._habits: list[Habit] = []  # one for each of `paths`
        self._folder = folder
        self._order = order
        self._speaker = speaker
        self._rate_hz = rate_hz
        self._tell = tell
        self._is_one_word = len(set(order)) == 1

        self._segmenter = Segmenter(rate_hz, DEFAULT_PAUSE_MS, LONGEST_TAKE_S)
        self._recent: Floats = np.empty(0, np.float32)
        self._sample_count = 0
        self._is_live = True

        # Places in `order`: of the take that is wanted, and of the prompt that stands.
        self._next = 0
        self._shown: int | None = None
        self._shown_at_s = math.inf
        self._answerable_at_s = math.inf

        # What has been said for the standing prompt, and is not yet judged.
        self._answer: Answer | None = None
        # The last answer, if it was kept and may yet go on, or if it seemed to hold extra words.
        self._kept: Answer | None = None
        self._doubted: Answer | None = None

    @property
    def is_done(self) -> bool:
        return self._next == len(self._order)

    def feed(self, samples: Floats) -> None:
        """Hear all the audio that has arrived, (samples,), and then show any prompt that is due."""
        earlier = self._recent[-round(_RECENT_S * self._rate_hz) :]
        self._recent = np.concatenate([earlier, samples], dtype=np.float32)
        self._sample_count += len(samples)
        self._is_live = len(samples) < _LIVE_BLOCK_S * self._rate_hz
        for sound in self._segmenter.feed(samples):
            self._hear(sound)

        quiet_until_s = self._sample_count / self._rate_hz - _NOTICING_S
        is_over = self._answer is not None and quiet_until_s >= self._over_at_s(self._answer)
        if is_over and not self._segmenter.is_in_sound:
            self._judge()
        self._prompt()

    def hurry(self) -> None:
        """Wait for no more silence: a program that pipes one take at a time may send no more."""
        if not self._segmenter.is_in_sound:
            self._judge()
            self._prompt()
            self._kept = None

    def finish(self) -> None:
        """The audio has ended."""
        for sound in self._segmenter.finish():
            self._hear(sound)
        self._judge()
        if self._doubted and self._is_one_word and not self.paths:
            # Nobody can say it again, and no other take shows that it was more than a slow word.
            self._keep(self._doubted)

    def redo(self) -> None:
        """Ask for the last take again. Its file stays until a better one replaces it."""
        if self._answer is None:
            self._next = max(len(self.paths) - 1, 0)
        self._answer = None
        self._kept = None
        self._doubted = None
        self._shown = None
        self._prompt()

    def _prompt(self) -> None:
        if self._shown != self._next and self._answer is None and not self.is_done:
            self._tell(f"[{self._next + 1}/{len(self._order)}] Say: {self._order[self._next]}")
            self._shown = self._next
            now_s = self._sample_count / self._rate_hz
            self._shown_at_s = now_s - _NOTICING_S
            self._answerable_at_s = now_s + _REACTION_S if self._is_live else self._shown_at_s

    @property
    def _earlier_habits(self) -> list[Habit]:
        """Those of the takes before the one that is wanted, which may be one that is redone."""
        return self._habits[: self._next]

    def _over_at_s(self, answer: Answer) -> float:
        doubted_pause_s = self._doubted.longest_pause_s if self._doubted else 0.0
        return answer.end_s + answers.wait_s(answer, self._earlier_habits, doubted_pause_s)

    def _hear(self, sound: Sound) -> None:
        if sound.fault not in (None, TOO_LONG):  # a key, a breath or a door
            return
        piece = piece_of(sound, self._rate_hz)
        if self._kept:
            self._resume(self._kept, piece)
        if self._answer and self._goes_on(self._answer, piece):
            self._answer = self._extended(self._answer, sound, piece)
            if self._answer.is_early and len(self._answer.pieces) > _MOST_EARLY_PIECES:
                raise DataError(PRERECORDED)
            return

        # It begins a new answer.
        if self._answer and not self._is_one_word:
            # Live, it would have been judged by now. So two takes have arrived together.
            raise DataError(PRERECORDED)
        if self._is_one_word:
            self._judge()
            self._prompt()
        self._kept = None
        if not self.is_done:
            is_prompted = self._shown == self._next and piece.start_s > self._shown_at_s
            is_early = not (is_prompted or self._is_one_word)
            self._answer = Answer(self._order[self._next], sound, (piece,), self._rate_hz, is_early)

    def _resume(self, kept: Answer, piece: Piece) -> None:
        """Take the last take up again if `piece` comes too soon to answer the prompt after it."""
        self._kept = None
        if self._shown == self._next and piece.start_s >= self._answerable_at_s:
            return
        self._next -= 1
        if self._goes_on(kept, piece):
            self._answer = kept
        else:
            self._next += 1

    def _goes_on(self, answer: Answer, piece: Piece) -> bool:
        """Whether `piece` is more of `answer`."""
        if piece.start_s >= self._over_at_s(answer) + _REACTION_S + _NOTICING_S:
            return False
        if self._is_one_word:
            return not answers.begins_again(answer, piece, self._earlier_habits)
        return True

    def _extended(self, answer: Answer, sound: Sound, piece: Piece) -> Answer:
        """`answer`, the pause after it and `sound`, as one sound."""
        first = answer.sound
        if first.fault or piece.end_s - answer.pieces[0].start_s > LONGEST_TAKE_S:
            # It will be refused, so only its end matters.
            return answer._replace(sound=sound._replace(fault=TOO_LONG), pieces=(piece,))

        forgotten = self._sample_count - len(self._recent)
        stop = sound.offset + len(sound.samples)
        samples = self._recent[first.offset - forgotten : stop - forgotten].copy()
        span = slice(first.span.start, sound.offset + sound.span.stop - first.offset)
        whole = Sound(samples, first.offset, span, fault=None)
        return answer._replace(sound=whole, pieces=(*answer.pieces, piece))

    def _judge(self) -> None:
        """Keep the answer so far, if there is one, or ask for it again."""
        answer = self._answer
        if answer is None:
            return
        self._answer = None
        if fault := answers.fault_in(answer):
            self._ask_again(f"That {fault}. Again, please")
        elif not answers.has_extra_words(answer, self._earlier_habits):
            self._keep(answer)
        elif self._doubted is None:
            self._doubted = answer
            self._ask_again("That seemed to hold two words. Again, please: the same way will do")
        else:
            # Twice running, it is how the word is said. Without prompts, both were meant as takes.
            is_alike = len(self._doubted.pieces) == len(answer.pieces)
            if self._is_one_word and is_alike and self._next + 1 < len(self._order):
                self._keep(self._doubted)
            self._keep(answer)

    def _ask_again(self, reason: str) -> None:
        self._tell(f"  {reason}")
        self._shown = None

    def _keep(self, answer: Answer) -> None:
        samples = answer.sound.samples
        if self._next < len(self.paths):  # It was redone, or went on after it was saved.
            write_wav(self.paths[self._next], samples, self._rate_hz)
            self._habits[self._next] = answers.habit_of(answer)
        else:
            take = NewTake(answer.word, self._speaker, self._rate_hz, read=lambda: samples)
            self.paths += add_takes(self._folder, decide=lambda _: Change([take]))
            self._habits.append(answers.habit_of(answer))
        self._next += 1
        self._kept = answer
        self._doubted = None
