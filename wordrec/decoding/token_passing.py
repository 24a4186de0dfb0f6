"""The compiled steps of the search: token passing (Young, Russell and Thornton, 1989).

A token is the best path with some string of words behind it. A cell holds a few tokens, best
first, whose strings all differ. That is enough for an exact list of as many best strings: were a
string's token pushed out of a cell, those that pushed it could all be finished the same way.

A node in play has a slot of cells: one for each state of its word, then one for the tokens that
have finished the word, and wait in silence. Every node also has a cell for tokens about to enter.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wordrec._support.arrays import Floats, Ints
from wordrec._support.compiled import kernel

Records = NDArray[Any]
# `history` is a hash of the words so far, `link` the row of the last finished one, and `start` the
# frame at which the present word began.
TOKEN = np.dtype([("score", "f8"), ("history", "i8"), ("link", "i4"), ("start", "i4")])
# A finished word: its node, the row of the word before it, and its frames.
LINK = np.dtype([("node", "i4"), ("link", "i4"), ("start", "i4"), ("stop", "i4")])
NO_LINK = -1
# Tokens below `floor` are out of the beam. The rest are counts: of frames taken, slots in use,
# nodes that tokens are about to enter, and links in use.
STATUS = np.dtype(
    [("floor", "f8"), ("frame", "i8"), ("active", "i8"), ("entered", "i8"), ("links", "i8")]
)
_HASH_FACTOR = 6364136223846793005


class Graph(NamedTuple):
    """A network with its weights scaled, and its words' states. See `search.WordStates`."""

    words: Ints
    first_arcs: Ints
    targets: Ints
    weights: Floats
    first_states: Ints
    log_stay: Floats
    log_move: Floats


class Slots(NamedTuple):
    """The cells of the nodes that are in play.

    Attributes:
        tokens: (ranks, cells). Each slot has the same number of cells, side by side.
        counts: How many tokens each cell holds.
        nodes: Each slot's node.
        order: All the slots. The first `status["active"]` are in use.
        bests: The best score in each of those, in that order.
        of_node: Each node's slot, or -1.
    """

    tokens: Records
    counts: Ints
    nodes: Ints
    order: Ints
    bests: Floats
    of_node: Ints


class Entrances(NamedTuple):
    """Each node's cell for the tokens that are about to enter it.

    Attributes:
        tokens: (ranks, nodes).
        counts: How many tokens each cell holds.
        nodes: The first `status["entered"]` are those whose cells hold some.
        queue: A ring of the nodes without a word whose tokens have yet to be sent on.
        is_queued: Whether each node is in that ring.
    """

    tokens: Records
    counts: Ints
    nodes: Ints
    queue: Ints
    is_queued: NDArray[np.bool_]


@kernel
def _offer(
    tokens: Records, counts: Ints, cell: int, score: float, history: int, link: int, start: int
) -> bool:
    """Put a token in its rank, unless the cell has enough better ones, or one with its string."""
    count = counts[cell]
    rank = 0
    while rank < count and tokens[rank, cell]["history"] != history:
        rank += 1
    if rank == len(tokens):
        rank -= 1
    if rank == count:
        counts[cell] = count + 1
    elif tokens[rank, cell]["score"] >= score:
        return False
    while rank > 0 and tokens[rank - 1, cell]["score"] < score:
        tokens[rank, cell] = tokens[rank - 1, cell]
        rank -= 1
    token = tokens[rank, cell]
    token["score"] = score
    token["history"] = history
    token["link"] = link
    token["start"] = start
    return True


@kernel
def _admit(slots: Slots, entrances: Entrances, words: Ints, status: Any) -> None:
    """Give a slot to each word that tokens are about to enter."""
    for index in range(status["entered"]):
        node = entrances.nodes[index]
        if words[node] < 0:
            entrances.counts[node] = 0
        elif slots.of_node[node] < 0:
            slot = slots.order[status["active"]]
            slots.nodes[slot] = node
            slots.of_node[node] = slot
            status["active"] += 1
    status["entered"] = 0


@kernel
def _step(
    scores: Floats, graph: Graph, slots: Slots, entrances: Entrances, links: Records, status: Any
) -> None:
    """Move every token on by one frame. Its `scores` are counted from silence's, the last.

    This is the innermost loop, and is kept in one piece so that it passes few arrays in calls.
    """
    tokens = slots.tokens
    counts = slots.counts
    entering = entrances.tokens
    entering_counts = entrances.counts
    first_states = graph.first_states
    log_stay = graph.log_stay
    log_move = graph.log_move
    cells_per_slot = len(counts) // len(slots.nodes)
    floor = status["floor"]
    frame = status["frame"]
    silence = np.float64(scores[-1])

    for index in range(status["active"]):
        slot = slots.order[index]
        node = slots.nodes[slot]
        word = graph.words[node]
        first_cell = slot * cells_per_slot
        first_state = first_states[word] if word >= 0 else 0
        state_count = first_states[word + 1] - first_state if word >= 0 else 0
        best = -np.inf

        # From the last state to the first, so that each takes tokens which have not yet moved.
        for place in range(state_count - 1, -1, -1):
            cell = first_cell + place
            state = first_state + place
            emission = scores[state] - silence
            arriving = counts[cell - 1] if place else entering_counts[node]
            leader = tokens[0, cell]
            if len(tokens) == 1 and place:
                # Most of the work, when one string is wanted, is this plain Viterbi step.
                previous = tokens[0, cell - 1]
                stayed = leader["score"] + log_stay[state] if counts[cell] else -np.inf
                moved = previous["score"] + log_move[state - 1] if arriving else -np.inf
                # The winner is chosen by arithmetic, since a branch here is hard to predict.
                tokens[0, cell] = tokens[0, cell - (moved > stayed)]
                leader["score"] = max(stayed, moved) + emission
                counts[cell] = max(stayed, moved) > floor
            elif counts[cell] or arriving:
                # The tokens that are within the beam stay in the state.
                kept = 0
                while kept < counts[cell] and tokens[kept, cell]["score"] >= floor:
                    tokens[kept, cell]["score"] += log_stay[state] + emission
                    kept += 1
                counts[cell] = kept

                # Those of the state before, or of the word's entrance, compete with them.
                gain = emission + log_move[state - 1] if place else emission
                for rank in range(arriving):
                    token = tokens[rank, cell - 1] if place else entering[rank, node]
                    score = token["score"] + gain
                    history = token["history"]
                    start = token["start"]
                    is_full = counts[cell] == len(tokens)
                    if token["score"] < floor or (is_full and score <= tokens[-1, cell]["score"]):
                        break
                    if not place:
                        history = history * _HASH_FACTOR + word + 1
                        start = frame
                    _offer(tokens, counts, cell, score, history, token["link"], start)
            best = max(best, leader["score"] if counts[cell] else -np.inf)
        entering_counts[node] = 0

        # Tokens in the last state may finish the word, and join those that wait in silence.
        cell = first_cell + state_count
        while counts[cell] and tokens[counts[cell] - 1, cell]["score"] < floor:
            counts[cell] -= 1
        finishing = counts[cell - 1] if state_count else 0
        for rank in range(finishing):
            token = tokens[rank, cell - 1]
            new_link = status["links"]
            if _offer(tokens, counts, cell, token["score"], token["history"], new_link, 0):
                link = links[new_link]
                link["node"] = node
                link["link"] = token["link"]
                link["start"] = token["start"]
                link["stop"] = frame + 1
                status["links"] += 1
        slots.bests[index] = max(best, tokens[0, cell]["score"]) if counts[cell] else best


@kernel
def _floor_for(bests: Floats, beam: float, most_active: int) -> float:
    """`beam` below the best, or higher if more than `most_active` of `bests` would reach that."""
    top = -np.inf
    for best in bests:
        top = max(top, best)
    floor = top - beam
    within = 0
    for best in bests:
        within += best >= floor and best > -np.inf
    if within <= most_active:
        return floor

    # Bisect until at most a tenth too many are left. The beam may be infinite.
    low = max(floor, top - 1e9)
    high = top
    for _ in range(40):
        middle = (low + high) / 2
        within = 0
        for best in bests:
            within += best >= middle
        if within >= most_active:
            low = middle
        else:
            high = middle
        if most_active <= within <= 1.1 * most_active:
            break
    return low


@kernel
def _prune(slots: Slots, status: Any, beam: float, most_active: int) -> None:
    """Set the floor for the next frame, and free the slots that have nothing above it."""
    bests = slots.bests[: status["active"]]
    floor = _floor_for(bests, beam, most_active)
    cells_per_slot = len(slots.counts) // len(slots.nodes)
    active = 0
    for index in range(len(bests)):
        slot = slots.order[index]
        if bests[index] >= floor and bests[index] > -np.inf:
            slots.order[index] = slots.order[active]
            slots.order[active] = slot
            active += 1
        else:
            slots.of_node[slots.nodes[slot]] = -1
            for cell in range(slot * cells_per_slot, (slot + 1) * cells_per_slot):
                slots.counts[cell] = 0
    status["floor"] = floor
    status["active"] = active


@kernel
def spread(graph: Graph, slots: Slots, entrances: Entrances, status: Any) -> None:
    """Send finished words' tokens along the arcs, and on through the nodes that take no time."""
    words, first_arcs, targets, weights, first_states, _, _ = graph
    entering, entering_counts, entered, queue, is_queued = entrances
    tokens = slots.tokens
    counts = slots.counts
    cells_per_slot = len(counts) // len(slots.nodes)
    floor = status["floor"]
    active = status["active"]

    index = 0
    head = 0
    tail = 0
    while index < active or head < tail:
        # Tokens come from each slot's last cell, and then from the entrances in the queue.
        is_from_slot = index < active
        if is_from_slot:
            slot = slots.order[index]
            index += 1
            node = slots.nodes[slot]
            word = words[node]
            state_count = first_states[word + 1] - first_states[word] if word >= 0 else 0
            cell = slot * cells_per_slot + state_count
        else:
            node = queue[head % len(queue)]
            head += 1
            cell = node
            is_queued[node] = False

        leaving = counts[cell] if is_from_slot else entering_counts[cell]
        for rank in range(leaving):
            token = tokens[rank, cell] if is_from_slot else entering[rank, cell]
            score_so_far = token["score"]
            history = token["history"]
            link = token["link"]
            for arc in range(first_arcs[node], first_arcs[node + 1]):
                target = targets[arc]
                score = score_so_far + weights[arc]
                count = entering_counts[target]
                if score < floor and words[target] >= 0:
                    continue
                if count == len(entering) and score <= entering[-1, target]["score"]:
                    continue
                if not _offer(entering, entering_counts, target, score, history, link, 0):
                    continue
                if count == 0:
                    entered[status["entered"]] = target
                    status["entered"] += 1
                if words[target] < 0 and not is_queued[target]:
                    queue[tail % len(queue)] = target
                    is_queued[target] = True
                    tail += 1


@kernel
def advance(
    scores: Floats,
    graph: Graph,
    slots: Slots,
    entrances: Entrances,
    links: Records,
    statuses: Records,
    beam: float,
    most_active: int,
) -> int:
    """How many frames were taken. It stops at one that might run out of slots or links."""
    status = statuses[0]
    for frame in range(len(scores)):
        needed = min(status["active"] + status["entered"], len(graph.words))
        if needed > len(slots.nodes) or status["links"] + needed * len(slots.tokens) > len(links):
            return frame
        _admit(slots, entrances, graph.words, status)
        _step(scores[frame], graph, slots, entrances, links, status)
        _prune(slots, status, beam, most_active)
        spread(graph, slots, entrances, status)
        status["frame"] += 1
    return len(scores)


@kernel
def collect_links(slots: Slots, entrances: Entrances, links: Records, status: Any) -> None:
    """Drop the links that no token leads back to, and close up the rest."""
    cells = ((slots.tokens, slots.counts), (entrances.tokens, entrances.counts))
    # A link that is needed is first marked with 0. The extra, last element maps NO_LINK to itself.
    new_rows = np.full(status["links"] + 1, NO_LINK, np.int32)
    for tokens, counts in cells:
        for cell in range(len(counts)):
            for rank in range(counts[cell]):
                link = tokens[rank, cell]["link"]
                while link != NO_LINK and new_rows[link] == NO_LINK:
                    new_rows[link] = 0
                    link = links[link]["link"]

    # A link leads to an earlier one, which has therefore been moved already.
    kept = 0
    for link in range(status["links"]):
        if new_rows[link] == 0:
            new_rows[link] = kept
            links[kept] = links[link]
            links[kept]["link"] = new_rows[links[kept]["link"]]
            kept += 1
    status["links"] = kept

    for tokens, counts in cells:
        for cell in range(len(counts)):
            for rank in range(counts[cell]):
                tokens[rank, cell]["link"] = new_rows[tokens[rank, cell]["link"]]
