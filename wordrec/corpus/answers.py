"""What somebody says for a prompt: when it is over, and what is wrong with it."""

import math
from collections.abc import Sequence
from itertools import pairwise
from statistics import median
from typing import NamedTuple

import numpy as np

from wordrec.audio.diagnostics import MOST_CLIPPED_FRACTION, word_count
from wordrec.audio.finding.repetitions import Piece
from wordrec.audio.finding.stream import TOO_LONG, Sound
from wordrec.audio.likeness import ALIKE, distance, outline
from wordrec.audio.recording import CLIPPING_LEVEL, from_array
from wordrec.corpus.cutting import words_in_label

# The silence that ends an answer: one that is as full as the word's earlier takes, one that may go
# on, and the first of a phrase whose other words are still to come.
_SHORT_WAIT_S = 0.5
_WAIT_S = 1.0
LONG_WAIT_S = 2.0
# Somebody who has paused for long gets this many times that pause.
_WAIT_PER_PAUSE = 1.5
# A full answer has at least this fraction of the sound that the word's earlier takes have.
_FULL_FRACTION = 0.8
# After this pause, a new take is as likely as more of the last. Each further second multiplies the
# distance at which a sound still counts as the word again by e to this power.
_EVEN_PAUSE_S = 0.85
_LENIENCY_PER_S = 3.0
# While words of the label are missing, a shorter pause is within the phrase, however it sounds.
_LONGEST_SURE_PAUSE_S = 0.9
# Of full scale, and of the background's power.
_LEAST_PEAK = 10 ** (-42 / 20)
_LEAST_SIGNAL_TO_NOISE = 10 ** (6 / 10)


class Answer(NamedTuple):
    """All that was said for the prompt `word` as one `sound`, and its pieces between pauses.

    It `is_early` if it began before its prompt was shown.
    """

    word: str
    sound: Sound
    pieces: tuple[Piece, ...]
    rate_hz: int
    is_early: bool = False

    @property
    def end_s(self) -> float:
        return self.pieces[-1].end_s

    @property
    def spoken_s(self) -> float:
        return sum(piece.end_s - piece.start_s for piece in self.pieces)

    @property
    def longest_pause_s(self) -> float:
        pauses_s = [after.start_s - before.end_s for before, after in pairwise(self.pieces)]
        return max(pauses_s, default=0.0)

    @property
    def words_heard(self) -> int:
        if words_in_label(self.word) > 1:
            return len(self.pieces)
        return max(len(self.pieces), word_count(self.sound.samples, self.rate_hz))


class Habit(NamedTuple):
    """What a take that was kept shows of how its word is said."""

    word: str
    words_heard: int
    piece_count: int
    spoken_s: float
    longest_pause_s: float


def habit_of(take: Answer) -> Habit:
    return Habit(
        word=take.word,
        words_heard=take.words_heard,
        piece_count=len(take.pieces),
        spoken_s=take.spoken_s,
        longest_pause_s=take.longest_pause_s,
    )


def wait_s(answer: Answer, habits: Sequence[Habit], doubted_pause_s: float) -> float:
    """The silence after which `answer` is over, given the speaker's takes so far.

    `doubted_pause_s` is the longest pause in an answer to this prompt that was not kept, or 0.
    """
    if _is_full(answer, habits) and not doubted_pause_s:
        return _SHORT_WAIT_S
    is_first = not _of_same_word(answer, habits)
    if is_first and len(answer.pieces) < words_in_label(answer.word):
        return LONG_WAIT_S
    longest_pause_s = max([doubted_pause_s, *(habit.longest_pause_s for habit in habits)])
    return min(max(_WAIT_S, _WAIT_PER_PAUSE * longest_pause_s), LONG_WAIT_S)


def begins_again(answer: Answer, piece: Piece, habits: Sequence[Habit]) -> bool:
    """Whether `piece` begins another take of the same word, said without waiting for a prompt."""
    pause_s = piece.start_s - answer.end_s
    lacks_words = len(answer.pieces) < words_in_label(answer.word)
    if lacks_words and pause_s < _LONGEST_SURE_PAUSE_S:
        return False

    limit = ALIKE * math.exp(_LENIENCY_PER_S * (pause_s - _EVEN_PAUSE_S))
    if _is_full(answer, habits) and pause_s >= _SHORT_WAIT_S:
        limit = max(limit, ALIKE)
    # A fluent speaker has run the label's words together before.
    earlier = _of_same_word(answer, habits)
    is_fluent = any(habit.piece_count <= len(answer.pieces) for habit in earlier)
    if lacks_words and not is_fluent:  # Then no pause, however long, says that the phrase is over.
        limit = ALIKE
    return distance(outline([answer.pieces[0].powers]), outline([piece.powers])) < limit


def fault_in(answer: Answer) -> str | None:
    """What is wrong with its sound, and the remedy."""
    if answer.is_early:
        return "came before the prompt"
    sound = answer.sound
    if sound.fault == TOO_LONG:
        return "was too long for a word"

    word = sound.samples[sound.span]
    # A sound server's resampling leaves clipped peaks rippling round full scale, and not flat.
    flattened = word.clip(-CLIPPING_LEVEL, CLIPPING_LEVEL)
    if from_array(flattened, answer.rate_hz).clipped_fraction >= MOST_CLIPPED_FRACTION:
        return "was clipped: speak more softly, or turn the microphone down"

    background = np.delete(sound.samples, sound.span)
    is_buried = len(background) > 0 and word.var() < _LEAST_SIGNAL_TO_NOISE * background.var()
    if is_buried or np.ptp(word) / 2 < _LEAST_PEAK:
        return "was too quiet: speak up, or come closer"
    return None


def has_extra_words(answer: Answer, habits: Sequence[Habit]) -> bool:
    """Whether it seems to hold more words than its label, and than the word's earlier takes."""
    heard_before = [habit.words_heard for habit in _of_same_word(answer, habits)]
    return answer.words_heard > max([words_in_label(answer.word), *heard_before])


def _of_same_word(answer: Answer, habits: Sequence[Habit]) -> list[Habit]:
    return [habit for habit in habits if habit.word == answer.word]


def _is_full(answer: Answer, habits: Sequence[Habit]) -> bool:
    """Whether it has as many pieces as the word's earlier takes, and nearly as much sound."""
    earlier = _of_same_word(answer, habits)
    if not earlier:
        return False
    piece_count = max(words_in_label(answer.word), *(habit.piece_count for habit in earlier))
    usual_s = median(habit.spoken_s for habit in earlier)
    return len(answer.pieces) >= piece_count and answer.spoken_s >= _FULL_FRACTION * usual_s
