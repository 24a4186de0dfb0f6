"""Viterbi and forward-backward recursions on left-to-right chains (Rabiner, 1989).

They see only log emission scores, (frames, states), with sequences stacked and `offsets` marking
where each starts. A sequence must have at least as many frames as a word has states.
"""

from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec._support.compiled import kernel

# A probability whose logarithm is this far below another's is lost in double precision.
_NEGLIGIBLE = -37


class Chain(NamedTuple):
    """One word's row of `Chains`."""

    states: Ints
    log_stay: Floats
    log_move: Floats
    slack: int


class Chains(NamedTuple):
    """The words' chains of states. A path starts at a chain's first place and ends at its last.

    Attributes:
        states: The column of the emissions that each place reads: (words, most places).
        log_stay: The log probability of staying at each place, in the same shape.
        log_move: That of moving on to the next place.
        places: How much of its row each word's chain takes up: (words,).
        slack: 1 if the first and last places are silence, which a path may leave out; else 0.
    """

    states: Ints
    log_stay: Floats
    log_move: Floats
    places: Ints
    slack: int

    @classmethod
    def of(cls, stay: Floats, silence: bool) -> "Chains":
        """From self-transition probabilities (words, states). Silence is the state after theirs."""
        lengths = lengths_of(stay)
        silence_state = lengths.sum()
        first_states = np.cumsum(lengths) - lengths
        positions = np.arange(stay.shape[1])
        states = first_states[:, None] + positions
        states[positions >= lengths[:, None]] = silence_state
        with np.errstate(divide="ignore"):
            log_stay = np.log(stay)
            log_move = np.log1p(-stay)
        if not silence:
            return cls(states, log_stay, log_move, places=lengths, slack=0)

        # Entering, leaving and staying in silence cost nothing, whichever word it surrounds.
        log_move[stay == 1] = 0
        both_ends = ((0, 0), (1, 1))
        return cls(
            states=np.pad(states, both_ends, constant_values=silence_state),
            log_stay=np.pad(log_stay, both_ends),
            log_move=np.pad(log_move, both_ends),
            places=lengths + 2,
            slack=1,
        )

    def scores(self, emissions: Floats, offsets: Ints, *, forward: bool = False) -> Floats:
        """Log likelihood of the best path, or of all paths: (sequences, words)."""
        states, log_stay, log_move, places, slack = self
        return _scores(emissions, offsets, states, log_stay, log_move, places, slack, forward)

    def best_paths(self, emissions: Floats, offsets: Ints, word: int = 0) -> Ints:
        """The state at each frame of each sequence's best path through `word`: (frames,)."""
        states, log_stay, log_move, slack = self._chain(word)
        return _best_paths(emissions, offsets, states, log_stay, log_move, slack)

    def word_frames(self, emissions: Floats, offsets: Ints, words: Ints) -> Ints:
        """How many frames of each sequence the best path through its word spends out of silence."""
        silence_state = self.states[0, 0]
        counts = []
        for sequence, word in zip(np.split(emissions, offsets[1:-1]), words.tolist(), strict=True):
            path = self.best_paths(sequence, np.array([0, len(sequence)]), word)
            counts.append(np.sum(path != silence_state))
        return np.array(counts)

    def add_best_paths(self, emissions: Floats, offsets: Ints, weights: Floats, to: Floats) -> None:
        """Add `weights[sequence, word]` along its best path `to` an array like `emissions`."""
        states, log_stay, log_move, places, slack = self
        _add_best_paths(emissions, offsets, states, log_stay, log_move, places, slack, weights, to)

    def occupancies(self, emissions: Floats, offsets: Ints, word: int = 0) -> Floats:
        """The posterior of each of the word's states at each frame, shaped as `emissions`."""
        states, log_stay, log_move, slack = self._chain(word)
        return _occupancies(emissions, offsets, states, log_stay, log_move, slack)

    def _chain(self, word: int) -> Chain:
        places = self.places[word]
        return Chain(
            states=self.states[word, :places],
            log_stay=self.log_stay[word, :places],
            log_move=self.log_move[word, :places],
            slack=self.slack,
        )


def lengths_of(stay: Floats) -> Ints:
    """Each word's number of states. Its last is the first that cannot be left."""
    return (stay < 1).sum(axis=1) + 1


@kernel
def string_path(
    emissions: Floats, states: Ints, log_stay: Floats, log_move: Floats, is_pause: np.ndarray
) -> Ints:
    """The place of each frame on the best path along one chain, whose pauses may be skipped.

    The chain begins and ends with a pause, and no two are adjacent.
    """
    frames = len(emissions)
    places = len(states)
    # How far the best path advanced to reach each place: 0, 1, or 2 over a pause.
    steps = np.zeros((frames, places), np.int8)
    best = np.full(places, -np.inf)
    best[0] = emissions[0, states[0]]
    best[1] = emissions[0, states[1]]
    for frame in range(1, frames):
        moved = -np.inf
        skipped = -np.inf
        for place in range(places):
            previous = best[place]
            stayed = previous + log_stay[place]
            arrived = max(moved, skipped)
            steps[frame, place] = (arrived > stayed) * (1 + (skipped > moved))
            best[place] = max(stayed, arrived) + emissions[frame, states[place]]
            skipped = moved if is_pause[place] else -np.inf
            moved = previous + log_move[place]

    path = np.empty(frames, np.int64)
    place = places - 1 if best[places - 1] > best[places - 2] else places - 2
    for frame in range(frames - 1, -1, -1):
        path[frame] = place
        place -= steps[frame, place]
    return path


@kernel
def _log_add(first: float, second: float) -> float:
    high = max(first, second)
    low = min(first, second)
    if low == -np.inf or low - high < _NEGLIGIBLE:
        return high
    return high + np.log1p(np.exp(low - high))


@kernel
def _scores(
    emissions: Floats,
    offsets: Ints,
    states: Ints,
    log_stay: Floats,
    log_move: Floats,
    places: Ints,
    slack: int,
    forward: bool,
) -> Floats:
    words = len(states)
    result = np.empty((len(offsets) - 1, words))
    alpha = np.empty(states.shape)
    for sequence in range(len(offsets) - 1):
        first = offsets[sequence]
        stop = offsets[sequence + 1]
        alpha[:] = -np.inf
        for word in range(words):
            for place in range(slack + 1):
                alpha[word, place] = emissions[first, states[word, place]]
        for frame in range(first + 1, stop):
            row = emissions[frame]
            for word in range(words):
                moved = -np.inf
                for place in range(places[word]):
                    previous = alpha[word, place]
                    stayed = previous + log_stay[word, place]
                    arrived = _log_add(stayed, moved) if forward else max(stayed, moved)
                    alpha[word, place] = arrived + row[states[word, place]]
                    moved = previous + log_move[word, place]
        for word in range(words):
            last = alpha[word, places[word] - 1]
            earlier = alpha[word, places[word] - 2] if slack else -np.inf
            result[sequence, word] = _log_add(last, earlier) if forward else max(last, earlier)
    return result


@kernel
def _best_paths(
    emissions: Floats, offsets: Ints, states: Ints, log_stay: Floats, log_move: Floats, slack: int
) -> Ints:
    places = len(states)
    paths = np.empty(len(emissions), np.int64)
    came_by_move = np.zeros((len(emissions), places), np.bool_)
    best = np.empty(places)
    for sequence in range(len(offsets) - 1):
        first = offsets[sequence]
        stop = offsets[sequence + 1]
        for place in range(places):
            best[place] = emissions[first, states[place]] if place <= slack else -np.inf
        for frame in range(first + 1, stop):
            moved = -np.inf
            for place in range(places):
                previous = best[place]
                stayed = previous + log_stay[place]
                came_by_move[frame, place] = moved > stayed
                best[place] = max(stayed, moved) + emissions[frame, states[place]]
                moved = previous + log_move[place]

        place = places - 1
        if slack and best[place - 1] >= best[place]:
            place -= 1
        for frame in range(stop - 1, first - 1, -1):
            paths[frame] = states[place]
            place -= int(came_by_move[frame, place])
    return paths


@kernel
def _add_best_paths(
    emissions: Floats,
    offsets: Ints,
    states: Ints,
    log_stay: Floats,
    log_move: Floats,
    places: Ints,
    slack: int,
    weights: Floats,
    to: Floats,
) -> None:
    for sequence, word in np.argwhere(weights):
        first = offsets[sequence]
        stop = offsets[sequence + 1]
        length = places[word]
        path = _best_paths(
            emissions[first:stop],
            np.array([0, stop - first]),
            states[word, :length],
            log_stay[word, :length],
            log_move[word, :length],
            slack,
        )
        for frame in range(first, stop):
            to[frame, path[frame - first]] += weights[sequence, word]


@kernel
def _occupancies(
    emissions: Floats, offsets: Ints, states: Ints, log_stay: Floats, log_move: Floats, slack: int
) -> Floats:
    places = len(states)
    result = np.zeros(emissions.shape)
    alpha = np.empty((len(emissions), places))
    beta = np.empty(places)
    for sequence in range(len(offsets) - 1):
        first = offsets[sequence]
        stop = offsets[sequence + 1]
        for place in range(places):
            alpha[first, place] = emissions[first, states[place]] if place <= slack else -np.inf
        for frame in range(first + 1, stop):
            moved = -np.inf
            for place in range(places):
                previous = alpha[frame - 1, place]
                arrived = _log_add(previous + log_stay[place], moved)
                alpha[frame, place] = arrived + emissions[frame, states[place]]
                moved = previous + log_move[place]

        likelihood = -np.inf
        beta[:] = -np.inf
        for place in range(places - 1 - slack, places):
            beta[place] = 0
            likelihood = _log_add(likelihood, alpha[stop - 1, place])

        # Backwards, with `beta` for one frame at a time.
        for frame in range(stop - 1, first - 1, -1):
            onward = -np.inf
            for place in range(places - 1, -1, -1):
                log_posterior = alpha[frame, place] + beta[place] - likelihood
                if log_posterior > _NEGLIGIBLE:
                    result[frame, states[place]] += np.exp(log_posterior)
                here = beta[place] + emissions[frame, states[place]]
                beta[place] = _log_add(here + log_stay[place], onward + log_move[place])
                onward = here
    return result
