"""What may be said, as a graph of words."""

import math
from array import array
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from wordrec._support.arrays import Floats, Ints

START = 0
END = 1
# The word of a node that only joins others, and takes no time.
NO_WORD = -1
# Beyond this, a network takes too long to build and too much memory to search.
MOST_NODES = 2_000_000


@dataclass(frozen=True, eq=False)
class Network:
    """Every path from START to END spells a string of the words on its nodes.

    The arcs that leave node n are those from `first_arcs[n]` up to `first_arcs[n + 1]`. Their
    log probabilities are at most 0. `entries` names the strings that end at some nodes.
    """

    words: Ints
    first_arcs: Ints
    targets: Ints
    log_probabilities: Floats
    entries: Mapping[int, str] = field(default_factory=dict)


class NetworkBuilder:
    """It begins with the nodes START and END, and has no arcs."""

    def __init__(self) -> None:
        self._words = array("i", [NO_WORD, NO_WORD])
        self._sources = array("i")
        self._targets = array("i")
        self._log_probabilities = array("d")
        self._followers: dict[int, int] = {}
        self._joints: dict[tuple[int, tuple[int, ...]], int] = {}

    @property
    def size(self) -> int:
        return len(self._words)

    def node(self, word: int = NO_WORD) -> int:
        self._words.append(word)
        return len(self._words) - 1

    def arc(self, source: int, target: int, log_probability: float = 0.0) -> None:
        self._sources.append(source)
        self._targets.append(target)
        self._log_probabilities.append(log_probability)

    def after(self, source: int, word: int) -> int:
        """The node for `word` that only `source` leads to. Strings that begin alike share it."""
        key = source << 32 | word  # With millions of nodes, tuples would take too much memory.
        node = self._followers.get(key)
        if node is None:
            node = self.node(word)
            self._followers[key] = node
            self.arc(source, node)
        return node

    def after_any(self, source: int, words: tuple[int, ...]) -> int:
        """Like `after`, for a choice of words that mean the same. NO_WORD makes it optional."""
        if len(words) == 1:
            return self.after(source, words[0])
        joint = self._joints.get((source, words))
        if joint is None:
            joint = self.node()
            self._joints[source, words] = joint
            for word in words:
                last = source if word == NO_WORD else self.after(source, word)
                self.arc(last, joint)
        return joint

    def build(self, entries: Mapping[int, str] | None = None) -> Network:
        by_source = np.argsort(self._sources, kind="stable")
        arc_counts = np.bincount(self._sources, minlength=len(self._words))
        return Network(
            words=np.array(self._words, np.int32),
            first_arcs=np.concatenate([[0], np.cumsum(arc_counts)]).astype(np.int32),
            targets=np.array(self._targets, np.int32)[by_source],
            log_probabilities=np.array(self._log_probabilities)[by_source],
            entries=entries or {},
        )


def word_loop(word_count: int) -> Network:
    """Any words in any order, or none."""
    builder = NetworkBuilder()
    hub = builder.node()
    log_prior = -math.log(word_count + 1)
    builder.arc(START, hub)
    builder.arc(hub, END, log_prior)
    for word in range(word_count):
        node = builder.node(word)
        builder.arc(hub, node, log_prior)
        builder.arc(node, hub)
    return builder.build()


def one_string(words: Iterable[tuple[int, ...]]) -> Network:
    """The network for forced alignment. Each place in the string may have a choice of words."""
    builder = NetworkBuilder()
    node = START
    for choices in words:
        node = builder.after_any(node, choices)
    builder.arc(node, END)
    return builder.build()
