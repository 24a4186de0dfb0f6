"""The search against every string of words and every way to time it."""

from functools import cache
from itertools import permutations

import numpy as np
import pytest

from wordrec.decoding import search
from wordrec.decoding.bigram import bigram, bigram_network, count_pairs
from wordrec.decoding.network import END, START, NetworkBuilder, one_string, word_loop
from wordrec.decoding.search import Search, WordStates, graph_of


def random_states(rng, words):
    lengths = rng.integers(1, 4, words)
    stay = rng.uniform(0.1, 0.9, lengths.sum())
    return WordStates(np.cumsum([0, *lengths]), np.log(stay), np.log1p(-stay))


def random_network(rng, words):
    """With loops, repeated words, and circles of nodes that take no time."""
    builder = NetworkBuilder()
    nodes = [builder.node(int(word)) for word in [*rng.integers(0, words, 4), -1, -1]]
    for source in [START, *nodes]:
        for target in rng.choice([END, *nodes], 3, replace=False):
            builder.arc(source, int(target), -rng.exponential())
    return builder.build()


def strings_of(network, longest):
    """Each string's best log probability, by relaxing (node, string) until nothing improves."""
    best = {(START, ()): 0.0}
    waiting = [(START, ())]
    while waiting:
        node, string = here = waiting.pop()
        for arc in range(network.first_arcs[node], network.first_arcs[node + 1]):
            target = network.targets[arc]
            word = int(network.words[target])
            there = target, (*string, word) if word >= 0 else string
            score = best[here] + network.log_probabilities[arc]
            if len(there[1]) <= longest and score > best.get(there, -np.inf):
                best[there] = score
                waiting.append(there)
    return {string: score for (node, string), score in best.items() if node == END}


def best_timing(string, states, scores):
    """The score and the words' frames, trying every start and stop of every state."""
    scores = scores.astype(float) - scores[:, -1:]

    @cache
    def within(state, last, start, stop):
        stops = [stop] if state == last else range(start + 1, stop)
        return max(
            (
                scores[start:end, state].sum()
                + (end - start - 1) * states.log_stay[state]
                + (state < last and states.log_move[state] + within(state + 1, last, end, stop))
                for end in stops
            ),
            default=-np.inf,
        )

    @cache
    def rest(place, earliest):
        if place == len(string):
            return 0.0, ()
        first, after = states.first[string[place] :][:2]
        options = [(-np.inf, ())]
        for start in range(earliest, len(scores)):
            for stop in range(start + 1, len(scores) + 1):
                score, times = rest(place + 1, stop)
                word_score = within(first, after - 1, start, stop)
                options.append((word_score + score, ((start, stop), *times)))
        return max(options)

    return rest(0, 0)


def decode(graph, scores, **limits):
    searching = Search(graph, **limits)
    searching.feed(scores)
    return searching.paths()


@pytest.mark.parametrize("seed", range(40))
def test_the_best_strings_and_their_times_agree_with_brute_force(seed):
    rng = np.random.default_rng(seed)
    states = random_states(rng, 3)
    frames = rng.integers(1, 8)
    top = [1, 3, 10][seed % 3]
    network = word_loop(3) if seed % 10 == 0 else random_network(rng, 3)
    scores = rng.normal(0, 3, (frames, states.first[-1] + 1)).astype(np.float32)
    expected = []
    for string, log_probability in strings_of(network, frames).items():
        if np.diff(states.first)[list(string)].sum() <= frames:
            score, times = best_timing(string, states, scores)
            expected.append((score + 2 * (log_probability - 0.3 * len(string)), string, times))
    expected = sorted(expected, reverse=True)[:top]

    paths = decode(graph_of(network, states, 2, 0.3), scores, top=top)
    assert [path.words for path in paths] == [string for _, string, _ in expected]
    assert [path.score for path in paths] == pytest.approx([score for score, _, _ in expected])
    for path, (_, string, times) in zip(paths, expected, strict=True):
        # Where a word of one state is said twice running, any boundary between them is as good.
        if len(set(string)) == len(string):
            assert tuple((span.start, span.stop) for span in path.spans) == times


def spoken(rng, states, string):
    """Scores that favour each state of `string` for two frames, with a pause after each word."""
    silence = states.first[-1]
    truth = np.repeat([s for w in string for s in [*range(*states.first[w : w + 2]), silence]], 2)
    scores = rng.normal(-20, 1, (len(truth), silence + 1)).astype(np.float32)
    scores[np.arange(len(truth)), truth] = 0
    return scores


def test_pieces_and_scarce_memory_change_nothing(monkeypatch):
    rng = np.random.default_rng(0)
    states = random_states(rng, 30)
    scores = rng.normal(0, 3, (400, states.first[-1] + 1)).astype(np.float32)
    graph = graph_of(word_loop(30), states, 1)
    monkeypatch.setattr(search, "_FIRST_LINKS", 10**6)
    whole = decode(graph, scores, top=4)
    monkeypatch.setattr(search, "_FIRST_LINKS", 1)
    monkeypatch.setattr(search, "_FIRST_SLOTS", 1)
    cramped = Search(graph, top=4)
    for piece in np.array_split(scores, 37):
        cramped.feed(piece)
    assert cramped.paths() == whole


@pytest.mark.parametrize("limits", [{"beam": 30}, {"most_active": 3}])
def test_a_long_string_is_found_under_pruning_in_little_memory(limits):
    rng = np.random.default_rng(1)
    states = random_states(rng, 20)
    string = tuple(rng.integers(0, 20, 5000).tolist())
    scores = spoken(rng, states, string)
    for network in word_loop(20), one_string(zip(string)):
        searching = Search(graph_of(network, states, 1), **limits)
        searching.feed(scores)
        assert searching.paths()[0].words == string
        assert len(searching._links) <= 8 * len(string)


def test_too_few_frames_give_no_path():
    states = WordStates(np.array([0, 3]), np.zeros(3), np.zeros(3))
    assert decode(graph_of(one_string([(0,)]), states, 1), np.zeros((2, 4))) == []


def test_a_bigram_is_a_distribution_that_prefers_what_it_saw():
    texts = [[0, 1, 2], [0, 1], [2, 0, 1], [0, 1, 1]]
    network = bigram_network(count_pairs(texts, 4), 4)
    strings = strings_of(network, 2)
    assert len(strings) == 1 + 4 + 16
    assert strings[0, 1] == max(strings.values())
    for node in [START, *np.flatnonzero(network.words >= 0)]:
        arcs = slice(*network.first_arcs[node : node + 2])
        assert np.exp(network.log_probabilities[arcs]).sum() == pytest.approx(1)


def test_a_bigram_favours_an_unseen_pair_of_words_that_keep_the_same_company():
    texts = [*permutations(range(4)), *permutations(range(4, 8))]
    chances = bigram(count_pairs(texts, 9), 9)
    assert chances[0, 0] > 3 * chances[0, 4] > 0
    assert chances[8].sum() == pytest.approx(1)  # a word that no text has
