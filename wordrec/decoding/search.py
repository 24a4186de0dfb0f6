"""One-pass Viterbi search of a word network, with a beam. It sees only each frame's scores."""

from typing import NamedTuple

import numpy as np

from wordrec._support.arrays import Floats, Ints
from wordrec.decoding import token_passing
from wordrec.decoding.network import END, START, Network
from wordrec.decoding.token_passing import LINK, NO_LINK, STATUS, TOKEN, Entrances, Graph, Slots

_FIRST_SLOTS = 128
_FIRST_LINKS = 1 << 15
# After links are collected, there is room for so many frames in which every token makes one.
_SPARE_FRAMES = 16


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
) -> Graph:
    """Arcs score `weight` times their log probability, from which each word takes a penalty."""
    penalties = word_penalty * (network.words[network.targets] >= 0)
    return Graph(
        words=network.words,
        first_arcs=network.first_arcs,
        targets=network.targets,
        weights=weight * (network.log_probabilities - penalties),
        first_states=states.first.astype(np.int64),
        log_stay=states.log_stay.astype(np.float64),
        log_move=states.log_move.astype(np.float64),
    )


class Search:
    """Finds the `top` best strings of words, each by its best path.

    Paths more than `beam` below the best are dropped, and so are those outside about the
    `most_active` best words. Only links that some path still needs are kept, so memory hardly
    grows with the number of frames.
    """

    def __init__(
        self, graph: Graph, top: int = 1, beam: float = np.inf, most_active: int = 2**31
    ) -> None:
        self._graph = graph
        self._top = top
        self._beam = float(beam)
        self._most_active = int(most_active)
        # The longest word's states, and one cell for the tokens that have finished it.
        self._cells_per_slot = int(np.diff(graph.first_states).max()) + 1

        node_count = len(graph.words)
        self._slots = self._new_slots(_FIRST_SLOTS, of_node=np.full(node_count, -1, np.int32))
        self._entrances = Entrances(
            tokens=np.empty((top, node_count), TOKEN),
            counts=np.zeros(node_count, np.int32),
            nodes=np.empty(node_count, np.int32),
            queue=np.empty(node_count, np.int32),
            is_queued=np.zeros(node_count, np.bool_),
        )
        self._links = np.empty(_FIRST_LINKS, LINK)
        self._status = np.zeros(1, STATUS)
        self._status["floor"] = -np.inf
        self._start()

    def feed(self, scores: Floats) -> None:
        """The next frames' finite log scores: (frames, states + 1), with silence last."""
        if scores.shape[1] != len(self._graph.log_stay) + 1:
            raise ValueError(f"expected a score for each state and silence, not {scores.shape[1]}")
        scores = np.ascontiguousarray(scores, np.float32)
        while True:
            frames_taken = token_passing.advance(
                scores,
                self._graph,
                self._slots,
                self._entrances,
                self._links,
                self._status,
                self._beam,
                self._most_active,
            )
            scores = scores[frames_taken:]
            if not len(scores):
                return
            self._make_room()

    def paths(self) -> list[Path]:
        """Those that reach the network's end with the frames so far, best first. Maybe none."""
        count = self._entrances.counts[END]
        return [self._path(token) for token in self._entrances.tokens[:count, END]]

    def _start(self) -> None:
        """Put a token with no words behind it on START, in the first slot, and send it on."""
        slots = self._slots
        slots.tokens[0, 0] = np.zeros((), TOKEN)
        slots.tokens["link"][0, 0] = NO_LINK
        slots.counts[0] = 1
        slots.nodes[0] = START
        slots.of_node[START] = 0
        self._status["active"] = 1
        token_passing.spread(self._graph, slots, self._entrances, self._status[0])

    def _path(self, token: np.void) -> Path:
        link = int(token["link"])
        last_node = START if link == NO_LINK else int(self._links[link]["node"])
        spans = []
        while link != NO_LINK:
            node, link, start, stop = self._links[link].item()
            spans.append(Span(int(self._graph.words[node]), start, stop))
        return Path(tuple(reversed(spans)), float(token["score"]), last_node)

    def _new_slots(self, count: int, of_node: Ints) -> Slots:
        cell_count = count * self._cells_per_slot
        return Slots(
            tokens=np.empty((self._top, cell_count), TOKEN),
            counts=np.zeros(cell_count, np.int32),
            nodes=np.empty(count, np.int32),
            order=np.arange(count, dtype=np.int32),
            bests=np.empty(count),
            of_node=of_node,
        )

    def _make_room(self) -> None:
        """Make sure of enough slots and links for the next frame."""
        status = self._status[0]
        needed_slots = int(status["active"] + status["entered"])
        if needed_slots > len(self._slots.nodes):
            self._grow_slots(2 * needed_slots)

        token_passing.collect_links(self._slots, self._entrances, self._links, status)
        link_count = int(status["links"])
        wanted_links = 2 * link_count + _SPARE_FRAMES * needed_slots * self._top
        if wanted_links > len(self._links):
            links = np.empty(2 * wanted_links, LINK)
            links[:link_count] = self._links[:link_count]
            self._links = links

    def _grow_slots(self, count: int) -> None:
        old = self._slots
        new = self._new_slots(count, old.of_node)
        ranks_used = old.counts.max()
        new.tokens[:ranks_used, : len(old.counts)] = old.tokens[:ranks_used]
        new.counts[: len(old.counts)] = old.counts
        new.nodes[: len(old.nodes)] = old.nodes
        new.order[: len(old.order)] = old.order
        self._slots = new
