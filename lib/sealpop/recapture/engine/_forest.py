"""The hidden-Markov likelihood and its exact gradient.

A history is cut wherever a sighting settles the state, since the pieces are then independent.
Pieces that begin alike share their beginning, which makes a forest with one node for each distinct
partial piece. For a multistate model this is the m-array; for any other it is the forward algorithm
with no step done twice. The gradient is one sweep back through the same nodes.
"""

import math
from typing import Any

import numpy as np

from sealpop._compile import kernel
from sealpop._lanes import numbers, scratch, some, where
from sealpop._types import Floats, Ints

from ._chain import Chain, pass_to_values
from ._distinct import distinct
from ._links import ONE

_RESCALE_BELOW = 1e-40
_NEGLIGIBLE = 1e-305  # its reciprocal is still finite
_LONG_GAP = 24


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
        The row and last node of every piece.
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
        node = starts_in[first_event]
        unsure = np.flatnonzero(node < 0)
        roots, root = np.unique(chain.initial_row[release[unsure]] + first_event[unsure], return_inverse=True)
        node[unsure] = states + root
        n_nodes = states + len(roots)
        parents, cells = [np.full(n_nodes, -1)], [np.zeros(n_nodes, dtype=int)]
        targets = [np.full(n_nodes, -1)]
        made_by: list[Ints] = [np.full(n_nodes, -1)]
        weight_rows, piece_rows, piece_nodes = [np.r_[np.arange(states), roots]], [], []
        last = events.shape[1] - 1 - (events[:, ::-1] > 0).argmax(axis=1)
        last, seen_on = np.where((events > 0).any(axis=1), last, 0), first.copy()

        for occasion in range(events.shape[1] - 1):
            rows = np.flatnonzero((first <= occasion) & (occasion < end))
            step, event = first_step[rows] + occasion - first[rows], events[rows, occasion + 1]
            parent, cell = node[rows], chain.move_cell[step]
            weight_row = np.where(event < 0, states, chain.event_row[step] + seen_as[event])
            # Over a long gap the living would underflow beside the dead, so an animal that
            # will be seen again takes its weights from a second table, which leaves the dead out.
            weight_row += len(chain.weight_entry) * (
                (occasion - seen_on[rows] >= _LONG_GAP) & (occasion < last[rows])
            )
            seen_on[rows[event > 0]] = occasion + 1
            number, new = distinct([parent, cell, weight_row], len(rows))
            made_by.append(rows[new])
            targets.append(np.r_[chain.only_state, -1][seen_as[event[new]]])
            parents.append(parent[new])
            cells.append(cell[new])
            weight_rows.append(weight_row[new])
            settled = settles[event] >= 0
            piece_rows.append(rows[settled])
            piece_nodes.append(n_nodes + number[settled])
            node[rows] = np.where(settled, settles[event], n_nodes + number)
            n_nodes += len(new)

        open_ended = np.flatnonzero(node >= states)
        self.n_rows = len(events)
        self.piece_row = np.concatenate([*piece_rows, open_ended]).astype(np.int32)
        # Row by row is the order of the matrices in memory, which matters once they outgrow the cache.
        order = np.argsort(np.concatenate(made_by), kind="stable")
        place = np.r_[np.argsort(order), -1].astype(np.int32)
        self.piece_node = place[np.concatenate([*piece_nodes, node[open_ended]])]
        self.count = np.bincount(self.piece_node, frequency[self.piece_row], n_nodes).astype(float)
        self.parent = place[np.concatenate(parents)[order]]
        self.cell = np.concatenate(cells)[order].astype(np.uint32)
        self.weight_row = np.concatenate(weight_rows)[order].astype(np.uint32)
        self.target = (1 + np.concatenate(targets)[order]).astype(np.uint32)
        self.spans = _spans(chain)
        self.weight_entry = chain.weight_entry
        if self.weight_row.max() >= len(chain.weight_entry):
            self.weight_entry = np.vstack([chain.weight_entry, chain.weight_entry * chain.can_return()])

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
        _backward(*self._tables, entries, *work, count, by_node, slope, loglik)
        pass_to_values(*self.chain.products, entries, slope)
        return loglik[0] if lanes else float(loglik[0]), slope[: len(values)], by_node

    def by_node(self, values: Floats) -> Floats:
        """Return the log-probability at the counted nodes, and 0 at the rest."""
        return self._forward(self.chain.entries(values), self.count)[0]

    def log_probabilities(self, values: Floats) -> Floats:
        """Return the log-probability of each row's history."""
        by_node = self._forward(self.chain.entries(values), np.ones(len(self.count)))[0]
        return np.bincount(self.piece_row, by_node[self.piece_node], self.n_rows).astype(float)

    @property
    def _tables(self) -> tuple[Ints, ...]:
        nodes = self.parent, self.cell, self.weight_row, self.target
        return *nodes, self.spans, self.chain.move_to, self.chain.moves, self.weight_entry

    def _forward(self, entries: Floats, counted: Floats) -> tuple[Floats, tuple[Floats, Floats]]:
        nodes, lanes = len(self.parent), entries.shape[1:]
        work = (
            scratch("forest states", 3, nodes * self.chain.process.n_states, *lanes),
            scratch("forest nodes", 3, nodes, *lanes),
        )
        by_node = np.zeros((nodes, *lanes))
        _forward(*self._tables, entries, *work, counted, by_node)
        return by_node, work


def _spans(chain: Chain) -> Ints:
    """Return the range of moves to follow from each state: all in row 0, and only that to s in row s + 1.

    Most nodes are sightings that only one state can give, so the other moves do not matter to them.
    """
    states, move = chain.process.n_states, np.arange(len(chain.move_to))
    spans = np.zeros((states + 1, states, 2), dtype=np.uint32)
    spans[0] = np.c_[chain.move_start[:-1], chain.move_start[1:]]
    spans[1 + chain.move_to, np.repeat(np.arange(states), np.diff(chain.move_start))] = np.c_[move, move + 1]
    return spans


@kernel(_nrt=False)
def _forward(
    parent: Ints,  # (nodes,): -1 for a root
    cell: Ints,  # (nodes,): the row of `move_entry` that leads to the node
    weight_row: Ints,  # (nodes,): the row of `weight_entry` for its event
    target: Ints,  # (nodes,): its row of `spans`
    spans: Ints,  # (states + 1, states, 2)
    move_to: Ints,  # (moves,)
    move_entry: Ints,  # (cells, moves)
    weight_entry: Ints,  # (rows, states)
    entries_in: Floats,  # (entries,) or lanes
    state_work: Floats,  # (3, nodes × states) or lanes
    node_work: Floats,  # (3, nodes) or lanes
    counted: Floats,  # (nodes,): 0 where no log-probability is wanted
    by_node_out: Floats,  # (nodes,) or lanes
) -> None:
    """Find the probability of each node's partial history, jointly with each state."""
    entries, by_node, states = numbers(entries_in), numbers(by_node_out), np.uint64(weight_entry.shape[1])
    arriving, forward = numbers(state_work[0]), numbers(state_work[1])
    totals, scale, log_scale = numbers(node_work[0]), numbers(node_work[1]), numbers(node_work[2])
    for node in range(np.uint64(len(parent))):
        here = node * states
        for state in range(states):
            arriving[here + state] = 1.0 if parent[node] < 0 else 0.0
        scale[node], log_scale[node] = 1.0, 0.0
        if parent[node] >= 0:
            above, row, aim = np.uint64(parent[node]), cell[node], target[node]
            log_scale[node] = log_scale[above]
            for state in range(states):
                mass = forward[above * states + state]
                if some(mass != 0.0):
                    for move in range(spans[aim, state, 0], spans[aim, state, 1]):
                        arriving[here + move_to[move]] += mass * entries[move_entry[row, move]]
        total, row = 0.0, weight_row[node]
        for state in range(states):
            forward[here + state] = arriving[here + state] * entries[weight_entry[row, state]]
            total += forward[here + state]
        if some(total < _RESCALE_BELOW):
            size = where(total > _NEGLIGIBLE, total, 1.0)
            scale[node] = 1.0 / size
            log_scale[node] += math.log(size)
            for state in range(states):
                forward[here + state] /= size
            total /= size
        totals[node] = total
        if counted[node] != 0.0:
            by_node[node] = math.log(total) + log_scale[node]


@kernel(_nrt=False)
def _backward(
    parent: Ints,  # this and the next ten are as `_forward` left them
    cell: Ints,
    weight_row: Ints,
    target: Ints,
    spans: Ints,
    move_to: Ints,
    move_entry: Ints,
    weight_entry: Ints,
    entries_in: Floats,
    state_work: Floats,
    node_work: Floats,
    count_in: Floats,  # (nodes,) or lanes
    by_node_in: Floats,  # (nodes,) or lanes
    slope_out: Floats,  # (entries,) or lanes
    loglik_out: Floats,  # (1,) or lanes
) -> None:
    """Sum the log-likelihood, and carry its slope back from the ends of the pieces to each entry."""
    entries, slope, states = numbers(entries_in), numbers(slope_out), np.uint64(weight_entry.shape[1])
    arriving, forward, backward = numbers(state_work[0]), numbers(state_work[1]), numbers(state_work[2])
    totals, scale = numbers(node_work[0]), numbers(node_work[1])
    count, by_node, loglik = numbers(count_in), numbers(by_node_in), 0.0
    for node in range(np.uint64(len(parent))):
        seed = 0.0
        if some(count[node] != 0.0):
            loglik += where(count[node] != 0.0, count[node] * by_node[node], 0.0)
            seed = where(count[node] != 0.0, count[node] / totals[node], 0.0)
        for state in range(states):
            backward[node * states + state] = seed
    numbers(loglik_out)[0] = loglik

    for signed in range(len(parent) - 1, -1, -1):
        node = np.uint64(signed)  # type: ignore[assignment]
        here, row = node * states, weight_row[node]
        for state in range(states):
            outer, entry = backward[here + state] * scale[node], weight_entry[row, state]
            if entry > ONE:
                slope[entry] += outer * arriving[here + state]
            backward[here + state] = outer * entries[entry]
        if parent[node] >= 0:
            above, row, aim = np.uint64(parent[node]) * states, cell[node], target[node]
            for state in range(states):
                # A state with no mass has a factor of 0, which no coefficient can move.
                mass = forward[above + state]
                if some(mass != 0.0):
                    total = 0.0
                    for move in range(spans[aim, state, 0], spans[aim, state, 1]):
                        outer = backward[here + move_to[move]]
                        slope[move_entry[row, move]] += mass * outer
                        total += entries[move_entry[row, move]] * outer
                    backward[above + state] += total
