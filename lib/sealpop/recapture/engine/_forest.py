"""The hidden-Markov likelihood and its exact gradient.

A history is cut wherever a sighting settles the state, since the pieces are then independent.
Pieces that begin alike share their beginning, which makes a forest with one node for each distinct
partial piece. For a multistate model this is the m-array; for any other it is the forward algorithm
with no step done twice. The gradient is one sweep back through the same nodes.
"""

from typing import Any

import numpy as np

from sealpop._compile import kernel
from sealpop._lanes import scratch
from sealpop._types import Floats, Ints

from ._chain import Chain, pass_to_values
from ._sweeps import sweep_back, sweep_forward, wire

_LONG_GAP = 24
_PARENT, _CELL, _WEIGHT_ROW, _DEPTH, _NEXT = range(5)  # columns of the table of nodes
# Nodes are made row by row, as the matrices lie in memory. A block of this many stays in the cache.
_NODES_IN_BLOCK = 4096


class Forest:
    """The nodes for a set of histories.

    Parameters
    ----------
    events : (rows, occasions)
        In the numbering of the chain's process, with -1 for a missed occasion.
    first, end
        Each row's first occasion and the last on which it could have been seen.
    release, first_step
        Each row's release, and its first step, in the chain's tables.

    Attributes
    ----------
    count
        Animals with a piece that ends at each node.
    piece_row, piece_node
        The row and last node of every piece, in the order of the rows.
    """

    def __init__(
        self,
        chain: Chain,
        events: Ints,
        first: Ints,
        end: Ints,
        release: Ints,
        first_step: Ints,
        frequency: Ints,
    ) -> None:
        self.chain = chain
        nodes, self.piece_row, piece_node = _follow(chain, events, first, end, release, first_step)
        self.n_rows, n_nodes = len(events), len(nodes)
        count = np.bincount(piece_node, frequency[self.piece_row], n_nodes).astype(float)
        level = np.arange(n_nodes) // _NODES_IN_BLOCK * events.shape[1] + nodes[:, _DEPTH]
        # With the counted nodes of a level together, the processor can foresee which need a logarithm.
        order = np.argsort(2 * level + (count > 0), kind="stable")
        place = np.empty(n_nodes, dtype=np.int32)
        place[order] = np.arange(n_nodes)
        self.piece_node, self.count = place[piece_node], count[order]
        steps = nodes[order, :_DEPTH]
        steps[:, _PARENT] = place[steps[:, _PARENT]]
        weight_entry = chain.weight_entry
        if steps[:, _WEIGHT_ROW].max() >= len(weight_entry):
            weight_entry = np.vstack([weight_entry, weight_entry * chain.can_return()])
        level_start = np.flatnonzero(np.diff(level[order], prepend=-1, append=-1))
        self._wiring = wire(chain, weight_entry, steps, level_start)

    def evaluate(self, values: Floats, count: Floats) -> tuple[Any, Floats, Floats]:
        """Return the log-likelihood, its slope in each value, and the log-probability at counted nodes.

        `values` has shape (values,) or lanes. `count` has shape (nodes,), or lanes if the values have.
        """
        lanes, entries = values.shape[1:], self.chain.entries(values)
        counted = self.count if count.ndim == 2 else count
        if count.ndim < values.ndim:
            count = np.repeat(count[:, None], *lanes, axis=1)  # type: ignore[call-overload]
        by_node, work = self._forward(entries, counted)
        slope, loglik = np.zeros(entries.shape), np.empty((1, *lanes))
        sweep_back(*self._wiring, entries, *work, count, by_node, slope, loglik)
        pass_to_values(*self.chain.products, entries, slope)
        return loglik[0] if lanes else float(loglik[0]), slope[: len(values)], by_node

    def by_node(self, values: Floats) -> Floats:
        """Return the log-probability at the counted nodes, and 0 at the rest."""
        return self._forward(self.chain.entries(values), self.count)[0]

    def log_probabilities(self, values: Floats) -> Floats:
        """Return the log-probability of each row's history."""
        by_node = self._forward(self.chain.entries(values), np.ones(len(self.count)))[0]
        return np.bincount(self.piece_row, by_node[self.piece_node], self.n_rows).astype(float)

    def _forward(self, entries: Floats, counted: Floats) -> tuple[Floats, tuple[Floats, Floats]]:
        nodes, lanes = len(self.count), entries.shape[1:]
        work = (
            scratch("forest slots", 3, len(self._wiring.slots), *lanes),
            scratch("forest nodes", 3, nodes, *lanes),
        )
        by_node = np.zeros((nodes, *lanes))
        sweep_forward(*self._wiring, entries, *work, counted, by_node)
        return by_node, work


def _follow(
    chain: Chain, events: Ints, first: Ints, end: Ints, release: Ints, first_step: Ints
) -> tuple[Ints, Ints, Ints]:
    """Return the table of nodes in the order in which they are met, and each piece's row and node."""
    process, states = chain.process, chain.process.n_states
    # One more place at the end, which the -1 of a missed occasion picks.
    seen_as = np.r_[np.arange(len(process.codes) + 1), -1]
    settles, starts_in = np.r_[chain.only_state, -1], np.full(len(seen_as), -1)
    for event, state in process.first_state.items():
        starts_in[event] = state
    for event, (seen, state, _) in process.resets.items():
        seen_as[event], settles[event], starts_in[event] = seen, state, state

    # Nodes 0 to states - 1 are the roots "known to be in this state".
    first_event = events[np.arange(len(events)), first]
    start = starts_in[first_event]
    unsure = np.flatnonzero(start < 0)
    roots, root = np.unique(chain.initial_row[release[unsure]] + first_event[unsure], return_inverse=True)
    start[unsure] = states + root
    n_roots, n_steps = states + len(roots), int((end - first).sum())
    nodes = np.zeros((n_roots + n_steps, 5), dtype=np.int32)
    nodes[:n_roots, _PARENT], nodes[:n_roots, _WEIGHT_ROW] = range(n_roots), np.r_[:states, roots]
    # Each row can end one piece of its own, and each event that settles the state another.
    most_pieces = len(events) + (n_steps if settles[0] >= 0 else np.count_nonzero(events > 0))
    pieces = np.empty((2, most_pieces), dtype=np.int32)
    n_nodes, n_pieces = _grow(
        np.ascontiguousarray(events, dtype=np.int16),
        np.array([start, first, end, first_step], dtype=np.int64),
        np.array([seen_as, settles], dtype=np.int64),
        np.array([chain.move_cell, chain.event_row], dtype=np.int64),
        *chain.weight_entry.shape,
        n_roots,
        np.zeros(1 << (n_steps // 4).bit_length(), dtype=np.int32),
        nodes,
        pieces,
    )
    return nodes[:n_nodes], pieces[0, :n_pieces].copy(), pieces[1, :n_pieces]


@kernel(_nrt=False)
def _grow(
    events: Ints,  # (rows, occasions)
    by_row: Ints,  # (4, rows): its root, its first and last occasions, and its first step
    by_event: Ints,  # (2, events): what it is seen as, and the state that it settles or -1
    by_step: Ints,  # (2, steps): the chain's `move_cell` and `event_row`
    weight_rows: int,
    states: int,
    n_nodes: int,  # already in `nodes`
    buckets: Ints,  # zeros, a power of 2 of them: a hash table, whose lists go on through `_NEXT`
    nodes: Ints,  # (room, 5)
    pieces: Ints,  # (2, room): a row and a node
) -> tuple[int, int]:
    """Follow each history, adding the nodes that it lacks and its pieces; return the numbers of both."""
    n_pieces = 0
    for row in range(len(events)):
        node, first, end = by_row[0, row], by_row[1, row], by_row[2, row]
        seen_on, last = first, events.shape[1] - 1
        while last > 0 and events[row, last] <= 0:
            last -= 1
        for occasion in range(first, end):
            step, event = by_row[3, row] + occasion - first, events[row, occasion + 1]
            cell, weight_row = (
                by_step[0, step],
                states if event < 0 else by_step[1, step] + by_event[0, event],
            )
            # Over a long gap the living would underflow beside the dead, so an animal that
            # will be seen again takes its weights from a second table, which leaves the dead out.
            if occasion - seen_on >= _LONG_GAP and occasion < last:
                weight_row += weight_rows
            if event > 0:
                seen_on = occasion + 1
            bucket = (((node * 40_503 + cell) * 40_507 + weight_row) * 2_654_435_761 >> 16) & (
                len(buckets) - 1
            )
            child = buckets[bucket]
            while child and (
                (nodes[child, _PARENT] != node)
                | (nodes[child, _CELL] != cell)
                | (nodes[child, _WEIGHT_ROW] != weight_row)
            ):
                child = nodes[child, _NEXT]
            if not child:
                child, n_nodes = n_nodes, n_nodes + 1
                nodes[child, _PARENT], nodes[child, _CELL], nodes[child, _WEIGHT_ROW] = node, cell, weight_row
                nodes[child, _DEPTH], nodes[child, _NEXT] = nodes[node, _DEPTH] + 1, buckets[bucket]
                buckets[bucket] = child
            node = child
            if by_event[1, event] >= 0:
                pieces[0, n_pieces], pieces[1, n_pieces] = row, child
                node, n_pieces = by_event[1, event], n_pieces + 1
        if node >= states:
            pieces[0, n_pieces], pieces[1, n_pieces] = row, node
            n_pieces += 1
    return n_nodes, n_pieces
