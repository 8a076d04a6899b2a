"""The forward algorithm over a forest's nodes, and the sweep back that gives its gradient.

A node has a *slot* for each state that its history leaves possible, and an *edge* for each move from
a slot of its parent to one of its own. The nodes come in *levels*, none of which holds both a node and
its parent. So a sweep is a few long loops in each level, where nested loops over nodes, states and
moves would spend most of their time starting and stopping.
"""

import math
from typing import NamedTuple

import numpy as np

from sealpop._compile import kernel
from sealpop._lanes import numbers, some, where
from sealpop._types import Floats, Ints

from ._chain import Chain
from ._links import ONE, ZERO

_RESCALE_BELOW = 1e-40
_NEGLIGIBLE = 1e-305  # its reciprocal is still finite
# Slot 0 is no node's. It holds 1, and the roots' edges come from it.
_SOURCE = 0
_PARENT, _FIRST_SLOT, _FIRST_EDGE = range(3)
_NODE, _WEIGHT, _STATE = range(3)
_FROM, _TO, _MOVE = range(3)


class Wiring(NamedTuple):
    """A forest's nodes as the sweeps take them."""

    level_start: Ints  # (levels + 1,): each level's first node
    nodes: Ints  # (nodes + 1, 3): its parent, or itself if a root; its first slot; its first edge
    slots: Ints  # (slots, 3): its node, the entry that weighs it, and its state
    edges: Ints  # (edges, 3): from a slot, to a slot, and the entry of the move


def wire(chain: Chain, weight_entry: Ints, steps: Ints, level_start: Ints) -> Wiring:
    """Lay out nodes, given as rows of a parent, a row of `chain.moves` and a row of `weight_entry`."""
    states = chain.process.n_states
    nodes = np.zeros((len(steps) + 1, 3), dtype=np.uint32)
    slots = np.zeros((1 + len(steps) * states, 3), dtype=np.uint32)
    tables = steps, chain.move_start, chain.move_to, chain.moves, weight_entry
    _connect(*tables, np.zeros(states, dtype=np.uint32), nodes, slots, slots[:0])  # only counts the edges
    slots, edges = slots[: nodes[-1, _FIRST_SLOT]].copy(), np.empty((nodes[-1, _FIRST_EDGE], 3), np.uint32)
    _connect(*tables, np.zeros(states, dtype=np.uint32), nodes, slots, edges)
    return Wiring(level_start.astype(np.uint32), nodes, slots, edges)


@kernel(_nrt=False)
def _connect(
    steps: Ints,
    move_start: Ints,  # this and the next three are the chain's
    move_to: Ints,
    moves: Ints,
    weight_entry: Ints,
    latest: Ints,  # (states,): zeros, to hold each state's latest slot
    nodes: Ints,
    slots: Ints,
    edges: Ints,
) -> None:
    """Fill in the last three, or as many edges as there is room for."""
    slot, edge = _SOURCE + 1, 0
    for node in range(len(steps)):
        parent, cell, row = steps[node, 0], steps[node, 1], steps[node, 2]
        nodes[node, _PARENT], nodes[node, _FIRST_SLOT], nodes[node, _FIRST_EDGE] = parent, slot, edge
        # A root's moves lead from the source to every state, with certainty.
        root = parent == node
        first_above = _SOURCE if root else nodes[parent, _FIRST_SLOT]
        for above in range(first_above, _SOURCE + 1 if root else nodes[parent + 1, _FIRST_SLOT]):
            state = slots[above, _STATE]
            first_move = 0 if root else move_start[state]
            for move in range(first_move, len(latest) if root else move_start[state + 1]):
                to, entry = move if root else move_to[move], ONE if root else moves[cell, move]
                weight = weight_entry[row, to]
                if entry == ZERO or weight == ZERO:
                    continue
                if latest[to] < nodes[node, _FIRST_SLOT]:
                    slots[slot, _NODE], slots[slot, _WEIGHT], slots[slot, _STATE] = node, weight, to
                    latest[to] = slot
                    slot += 1
                if edge < len(edges):
                    edges[edge, _FROM], edges[edge, _TO], edges[edge, _MOVE] = above, latest[to], entry
                edge += 1
    nodes[len(steps), _FIRST_SLOT], nodes[len(steps), _FIRST_EDGE] = slot, edge


@kernel(_nrt=False, fastmath={"contract"})
def sweep_forward(
    level_start: Ints,  # this and the next three are the fields of `Wiring`
    nodes: Ints,
    slots: Ints,
    edges: Ints,
    entries_in: Floats,  # (entries,) or lanes
    slot_work: Floats,  # (3, slots) or lanes
    node_work: Floats,  # (3, nodes) or lanes
    counted: Floats,  # (nodes,): 0 where no log-probability is wanted
    by_node_out: Floats,  # (nodes,) or lanes
) -> None:
    """Find the probability of each node's partial history, jointly with each state."""
    entries, by_node = numbers(entries_in), numbers(by_node_out)
    arriving, forward = numbers(slot_work[0]), numbers(slot_work[1])
    totals, scale, log_scale = numbers(node_work[0]), numbers(node_work[1]), numbers(node_work[2])
    forward[_SOURCE] = 1.0
    for level in range(len(level_start) - 1):
        begin, end = level_start[level], level_start[level + 1]
        for node in range(begin, end):
            totals[node], scale[node], log_scale[node] = 0.0, 1.0, 0.0
        for slot in range(nodes[begin, _FIRST_SLOT], nodes[end, _FIRST_SLOT]):
            arriving[slot] = 0.0
        for edge in range(nodes[begin, _FIRST_EDGE], nodes[end, _FIRST_EDGE]):
            arriving[edges[edge, _TO]] += forward[edges[edge, _FROM]] * entries[edges[edge, _MOVE]]
        for slot in range(nodes[begin, _FIRST_SLOT], nodes[end, _FIRST_SLOT]):
            forward[slot] = mass = arriving[slot] * entries[slots[slot, _WEIGHT]]
            totals[slots[slot, _NODE]] += mass
        for node in range(begin, end):
            log_scale[node] = log_scale[nodes[node, _PARENT]]
            if some(totals[node] < _RESCALE_BELOW):
                size = where(totals[node] > _NEGLIGIBLE, totals[node], 1.0)
                scale[node] = 1.0 / size
                log_scale[node] += math.log(size)
                totals[node] /= size
                for slot in range(nodes[node, _FIRST_SLOT], nodes[node + 1, _FIRST_SLOT]):
                    forward[slot] /= size
            if counted[node] != 0.0:
                by_node[node] = math.log(totals[node]) + log_scale[node]


@kernel(_nrt=False, fastmath={"contract"})
def sweep_back(
    level_start: Ints,  # this and the next six are as `sweep_forward` left them
    nodes: Ints,
    slots: Ints,
    edges: Ints,
    entries_in: Floats,
    slot_work: Floats,
    node_work: Floats,
    count_in: Floats,  # (nodes,) or lanes
    by_node_in: Floats,  # (nodes,) or lanes
    slope_out: Floats,  # (entries,) or lanes
    loglik_out: Floats,  # (1,) or lanes
) -> None:
    """Sum the log-likelihood, and carry its slope back from the ends of the pieces to each entry."""
    entries, slope = numbers(entries_in), numbers(slope_out)
    arriving, forward, backward = numbers(slot_work[0]), numbers(slot_work[1]), numbers(slot_work[2])
    totals, scale, by_total = numbers(node_work[0]), numbers(node_work[1]), numbers(node_work[2])
    count, by_node, loglik = numbers(count_in), numbers(by_node_in), 0.0
    for node in range(len(count)):
        loglik += where(count[node] != 0.0, count[node] * by_node[node], 0.0)
        by_total[node] = where(count[node] != 0.0, count[node] / totals[node], 0.0)
    numbers(loglik_out)[0] = loglik
    for each in range(len(backward)):
        backward[each] = 0.0
    for level in range(len(level_start) - 2, -1, -1):
        begin, end = level_start[level], level_start[level + 1]
        for slot in range(nodes[begin, _FIRST_SLOT], nodes[end, _FIRST_SLOT]):
            owner, entry = slots[slot, _NODE], slots[slot, _WEIGHT]
            # The slope in a mass that has underflowed can overflow, and no coefficient moves it anyway.
            outer = where(forward[slot] != 0.0, (backward[slot] + by_total[owner]) * scale[owner], 0.0)
            slope[entry] += outer * arriving[slot]
            backward[slot] = outer * entries[entry]
        for edge in range(nodes[begin, _FIRST_EDGE], nodes[end, _FIRST_EDGE]):
            above, entry, outer = edges[edge, _FROM], edges[edge, _MOVE], backward[edges[edge, _TO]]
            slope[entry] += forward[above] * outer
            backward[above] += entries[entry] * outer
