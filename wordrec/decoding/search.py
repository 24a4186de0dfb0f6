"""One-pass Viterbi search of a word network, with a beam. It sees only each frame's scores."""

from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec.decoding import tokens
from wordrec.decoding.network import END, START, Network

_FIRST_SLOTS = 128
_FIRST_LINKS = 1 << 15


class WordStates(NamedTuple):
    """Word w is the states from `first[w]` up to `first[w + 1]`, passed through in order.

    The log probabilities of staying and of moving on are given for each state. Leaving a word
    costs nothing, nor does silence, which may come before and after any word.
    """

    first: Ints
    log_stay: Floats
    log_move: Floats


class Span(NamedTuple):
    """A word on a path, from frame `start` up to `stop`."""

    word: int
    start: int
    stop: int


class Path(NamedTuple):
    """`score` is counted from that of silence throughout. `node` is that of the last word."""

    spans: tuple[Span, ...]
    score: float
    node: int

    @property
    def words(self) -> tuple[int, ...]:
        return tuple(span.word for span in self.spans)


def graph_of(
    network: Network, states: WordStates, weight: float, word_penalty: float = 0.0
) -> tokens.Graph:
    """Arcs score `weight` times their log probability, from which each word takes a penalty."""
    penalties = word_penalty * (network.words[network.targets] >= 0)
    return tokens.Graph(
        network.words,
        network.first_arcs,
        network.targets,
        weight * (network.log_probabilities - penalties),
        states.first.astype(np.int64),
        states.log_stay.astype(np.float64),
        states.log_move.astype(np.float64),
    )


class Search:
    """Finds the `top` best strings of words, each by its best path.

    Paths more than `beam` below the best are dropped, and so are those outside about the
    `most_active` best words. Only links that some path still needs are kept, so memory hardly
    grows with the number of frames.
    """

    def __init__(
        self, graph: tokens.Graph, top: int = 1, beam: float = np.inf, most_active: int = 2**31
    ) -> None:
        self._graph = graph
        self._limits = (float(beam), int(most_active))
        self._width = int(np.diff(graph.first_states).max()) + 1
        nodes = len(graph.words)
        self._slots = self._new_slots(top, _FIRST_SLOTS, np.full(nodes, -1, np.int32))
        self._entrances = tokens.Entrances(
            np.empty((top, nodes), tokens.TOKEN),
            np.zeros(nodes, np.int32),
            np.empty(nodes, np.int32),
            np.empty(nodes, np.int32),
            np.zeros(nodes, np.bool_),
        )
        self._links = np.empty(_FIRST_LINKS, tokens.LINK)
        self._status = np.array([(-np.inf, 0, 1, 0, 0)], tokens.STATUS)
        self._slots.tokens[0, 0] = (0.0, 0, -1, 0)
        self._slots.counts[0] = 1
        self._slots.nodes[0] = START
        self._slots.of_node[START] = 0
        tokens.spread(graph, self._slots, self._entrances, self._status[0])

    def feed(self, scores: Floats) -> None:
        """The next frames' finite log scores: (frames, states + 1), with silence last."""
        if scores.shape[1] != len(self._graph.log_stay) + 1:
            raise ValueError(f"expected a score for each state and silence, not {scores.shape[1]}")
        scores = np.ascontiguousarray(scores, np.float32)
        while True:
            memory = self._slots, self._entrances, self._links, self._status
            scores = scores[tokens.advance(scores, self._graph, *memory, *self._limits) :]
            if not len(scores):
                return
            self._make_room()

    def paths(self) -> list[Path]:
        """Those that reach the network's end with the frames so far, best first. Maybe none."""
        return list(map(self._path, self._entrances.tokens[: self._entrances.counts[END], END]))

    def _path(self, token: np.void) -> Path:
        rows = []
        link = int(token["link"])
        while link >= 0:
            rows.append(self._links[link].item())
            link = rows[-1][1]
        spans = (Span(int(self._graph.words[node]), *times) for node, _, *times in reversed(rows))
        return Path(tuple(spans), float(token["score"]), rows[0][0] if rows else START)

    def _new_slots(self, top: int, count: int, of_node: Ints) -> tokens.Slots:
        return tokens.Slots(
            np.empty((top, count * self._width), tokens.TOKEN),
            np.zeros(count * self._width, np.int32),
            np.empty(count, np.int32),
            np.arange(count, dtype=np.int32),
            np.empty(count),
            of_node,
        )

    def _make_room(self) -> None:
        status = self._status[0]
        old = self._slots
        top = len(old.tokens)
        needed = int(status["active"] + status["entered"])
        if needed > len(old.nodes):
            new = self._slots = self._new_slots(top, 2 * needed, old.of_node)
            ranks = old.counts.max()
            new.tokens[:ranks, : len(old.counts)] = old.tokens[:ranks]
            for larger, smaller in zip(new[1:4], old[1:4], strict=True):
                larger[: len(smaller)] = smaller
        tokens.collect_links(self._slots, self._entrances, self._links, status)
        wanted = 2 * int(status["links"]) + 16 * needed * top
        if wanted > len(self._links):
            links = np.empty(2 * wanted, tokens.LINK)
            links[: status["links"]] = self._links[: status["links"]]
            self._links = links
