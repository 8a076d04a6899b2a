"""The likelihood for animals that all differ, as they do with an individual covariate.

The forest then has nothing to share. But the animals of a cohort still take the same steps with
different numbers, so they go through the forward algorithm in batches, one animal to a lane. All that
a batch needs fits in the processor's nearest cache, however many animals there are.
"""

import math
from typing import NamedTuple

import numpy as np

from sealpop._compile import kernel
from sealpop._lanes import LANES, numbers, scratch, short_loops, some, where
from sealpop._types import Floats, Ints

from ..histories._histories import MISSED
from ._chain import Chain, Process, multiply_out, pass_to_values
from ._distinct import distinct, ranges
from ._links import ZERO, Links, add_by_row, share_out
from ._polynomial import Symbol

# Nothing is rescaled, so a history less probable than this is left to the forest.
_SMALLEST_PROBABILITY = 1e-200
# The kinds of working array, each with a row for every step of a batch.
_PREDICTOR, _ENTRY, _SHARE, _FORWARD, _ARRIVING, _WEIGHT, _SPARE, _GATHERED = range(8)


class _Animals(NamedTuple):
    """The batches, with their steps end to end."""

    step_start: Ints  # (batches + 1,)
    template_start: Ints  # (batches,): the row of `_StepSets` for the first step
    first_state: Floats  # (batches, LANES)
    frequency: Floats  # (batches, LANES)
    events: Floats  # (steps, LANES): what was seen at the end of each step
    design_row: Ints  # (steps, predictors, LANES)


class _StepSets(NamedTuple):
    """The sets of one step, as in `Links`. A *template* is a step that all of a cohort take alike."""

    set_start: Ints  # (sets + 1,)
    member: Ints  # (templates, values): one of the step's predictors, SUBTRACTED or FIXED
    constant: Floats  # (templates, values)
    total: Floats  # (templates, sets)
    exponent: Floats  # (templates, sets)


class Batches:
    """Histories in batches of LANES that share a cohort and a last occasion.

    Parameters
    ----------
    process
        Every first sighting settles its state, and it has no resets.
    positions
        For each parameter, the positions of its values at each step of each profile, shape (steps, slots),
        and whether each value is followed by its complement.
    events : (rows, occasions)
    first, end
        Each row's first occasion and the last on which it could have been seen.
    cohort, first_step
        Each row's cohort, and its first step among the `positions`.
    """

    def __init__(
        self,
        process: Process,
        links: Links,
        positions: dict[str, tuple[Ints, bool]],
        events: Ints,
        first: Ints,
        end: Ints,
        cohort: Ints,
        first_step: Ints,
        frequency: Ints,
    ) -> None:
        followed = np.flatnonzero(end > first)
        kind, model_row = distinct([cohort[followed], end[followed]], len(followed))
        model_row, sizes = followed[model_row], np.bincount(kind)
        batch_kind, batch = ranges(-(-sizes // LANES))
        # The last batch of each kind is filled up with copies that count for nothing.
        place, last = batch[:, None] * LANES + np.arange(LANES), sizes[batch_kind, None] - 1
        in_order = followed[np.argsort(kind, kind="stable")]
        row = in_order[(np.cumsum(sizes) - sizes)[batch_kind, None] + np.minimum(place, last)]
        lengths = (end - first)[model_row]

        # One step's values, in one order for all steps; and one animal's steps stand for its kind.
        origin, at_step = {}, [np.zeros((len(next(iter(positions.values()))[0]), 2), int) + np.arange(2)]
        for name, (found, paired) in positions.items():
            origin[name] = sum(part.shape[1] for part in at_step), 1 + paired
            at_step.append((found[:, :, None] + np.arange(1 + paired)).reshape(len(found), -1))
        position = np.hstack(at_step)
        owner, elapsed = ranges(lengths)
        template = position[first_step[model_row[owner]] + elapsed]
        member, constant = links.member[template], links.constant[template]
        in_set = np.searchsorted(links.set_start, template[:, 2:], side="right") - 1
        opens = np.flatnonzero(links.set_start[in_set[0]] == template[0, 2:])
        modelled = np.flatnonzero((member >= 0).any(axis=0))
        own_row = np.where(member >= 0, np.searchsorted(modelled, np.arange(member.shape[1])), member)
        self._sets = _StepSets(
            (2 + np.r_[opens, in_set.shape[1]]).astype(np.uint32),
            np.ascontiguousarray(own_row, dtype=np.int32),
            np.ascontiguousarray(constant),
            *(np.ascontiguousarray(part[in_set[:, opens]]) for part in (links.total, links.exponent)),
        )

        def locate(symbol: Symbol) -> Ints:
            start, stride = origin[symbol.parameter]
            return np.array([start + stride * symbol.slot + symbol.complement])

        chain = Chain(process, locate, np.where((constant == 0).all(axis=0), 0.0, np.nan), 1, 1)
        move_from = np.repeat(np.arange(process.n_states), np.diff(chain.move_start))
        seen_by = chain.weight_entry[chain.event_row[0] :]
        event, state = np.nonzero(seen_by != ZERO)
        self._products = tuple(chain.products)
        self._moves = np.column_stack([move_from, chain.move_to, chain.moves[0]]).astype(np.uint32)
        self._sights = np.column_stack([state, event, seen_by[event, state]]).astype(np.uint32)
        self._sizes = process.n_states, chain.n_entries
        self._work_shape = max(int(lengths.max()) + 1, 6), max(self._sizes), LANES

        starts_in = np.zeros(len(process.codes) + 1)
        starts_in[list(process.first_state)] = list(process.first_state.values())
        owner, elapsed = ranges(lengths[batch_kind])
        animal, elapsed = row[owner], elapsed[:, None]
        step, occasion = first_step[animal] + elapsed, first[row[owner, :1]] + elapsed + 1
        design_row = np.empty((len(animal), len(modelled), LANES), dtype=np.uint32)
        for j, slot in enumerate(modelled):
            # Where a value is fixed, any row will do: it is not read, and its slope is 0.
            design_row[:, j] = np.maximum(links.member[position[:, slot]], 0)[step]
        self._batches = _Animals(
            np.r_[0, np.cumsum(lengths[batch_kind])],
            (np.cumsum(lengths) - lengths)[batch_kind],
            starts_in[events[row, first[row]]],
            np.where(place <= last, frequency[row], 0.0),
            events.take(animal * events.shape[1] + occasion).astype(float),
            design_row,
        )

    def evaluate(
        self, linear: Floats, nodes: Floats, node_weight: Floats, information: bool = False
    ) -> tuple[float, Floats] | None:
        """Return the log-likelihood and its slope in `linear`, or None if a history is too improbable.

        An animal's probability is the sum, weighted by `node_weight`, of its probabilities with the
        predictors ``nodes @ linear``. `linear` has shape (parts, rows) and `nodes` (nodes, parts).
        """
        slope = np.zeros_like(linear)
        work = scratch("batches", _GATHERED + 2 * len(linear), *self._work_shape)
        # numba takes plain tuples in a fraction of the time that it needs for named ones.
        tables = self._batches[:], self._sets[:], self._products, self._moves, self._sights, *self._sizes
        loglik = _sum_batches(*tables, linear, nodes, node_weight, information, work, slope)
        return None if math.isnan(loglik) else (loglik, slope)


@kernel(_nrt=False)
def _sum_batches(
    batches: tuple[Ints, Ints, Floats, Floats, Floats, Ints],  # the fields of `_Animals`
    sets: tuple[Ints, Ints, Floats, Floats, Floats],  # of `_StepSets`
    products: tuple[Ints, Floats, Ints, Ints],  # of `Products`
    moves: Ints,  # (moves, 3): from, to, entry
    sights: Ints,  # (sights, 3): state, event, entry
    n_states: int,
    n_entries: int,
    linear: Floats,  # (parts, rows)
    nodes: Floats,  # (nodes, parts)
    node_weight: Floats,  # (nodes,)
    information: bool,
    work: Floats,  # (kinds, steps + 1, width, LANES)
    slope_out: Floats,  # (parts, rows)
) -> float:
    short_loops()
    step_start, template_start, first_state, frequency, events, design_row = batches
    set_start, member, constant, total, exponent = sets
    entry, weight, factor_start, factor = products
    event, parts, n_predictors = numbers(events), len(linear), design_row.shape[1]
    backward, earlier, slope = numbers(work[_SPARE, 0]), numbers(work[_SPARE, 1]), numbers(work[_SPARE, 2])
    by_row, loglik = numbers(work[_SPARE, 3]), 0.0
    for batch in range(len(template_start)):
        begin, steps = step_start[batch], step_start[batch + 1] - step_start[batch]
        for part in range(parts):
            for t in range(steps):
                for j in range(n_predictors):
                    numbers(work[_GATHERED + parts + part, t])[j] = 0.0
                    for lane in range(LANES):
                        work[_GATHERED + part, t, j, lane] = linear[part, design_row[begin + t, j, lane]]
        for state in range(n_states):
            numbers(work[_FORWARD, 0])[state] = where(numbers(first_state)[batch] == state, 1.0, 0.0)

        probability = 0.0
        for node in range(len(nodes)):
            for t in range(steps):
                like, predictor = template_start[batch] + t, numbers(work[_PREDICTOR, t])
                for j in range(n_predictors):
                    summed = 0.0
                    for part in range(parts):
                        summed += nodes[node, part] * numbers(work[_GATHERED + part, t])[j]
                    predictor[j] = summed
                inputs, outputs = work[_PREDICTOR, t], (work[_ENTRY, t], work[_SHARE, t])
                share_out(
                    set_start, member[like], constant[like], total[like], exponent[like], inputs, *outputs
                )
                multiply_out(
                    entry, weight, factor_start, factor, member.shape[1], work[_ENTRY, t][:n_entries]
                )
            for t in range(steps):
                entries, before = numbers(work[_ENTRY, t]), numbers(work[_FORWARD, t])
                arriving, weights = numbers(work[_ARRIVING, t]), numbers(work[_WEIGHT, t])
                seen = event[begin + t]
                for state in range(n_states):
                    arriving[state], weights[state] = 0.0, where(seen == MISSED, 1.0, 0.0)
                for j in range(len(moves)):
                    arriving[moves[j, 1]] += before[moves[j, 0]] * entries[moves[j, 2]]
                for j in range(len(sights)):
                    weights[sights[j, 0]] += where(seen == sights[j, 1], entries[sights[j, 2]], 0.0)
                for state in range(n_states):
                    numbers(work[_FORWARD, t + 1])[state] = arriving[state] * weights[state]
            for state in range(n_states):
                probability += node_weight[node] * numbers(work[_FORWARD, steps])[state]
                earlier[state] = node_weight[node]

            for t in range(steps - 1, -1, -1):
                entries, before = numbers(work[_ENTRY, t]), numbers(work[_FORWARD, t])
                arriving, weights = numbers(work[_ARRIVING, t]), numbers(work[_WEIGHT, t])
                seen, like = event[begin + t], template_start[batch] + t
                for j in range(n_entries):
                    slope[j], by_row[j] = 0.0, 0.0
                for j in range(len(sights)):
                    outer = earlier[sights[j, 0]] * arriving[sights[j, 0]]
                    slope[sights[j, 2]] += where(seen == sights[j, 1], outer, 0.0)
                for state in range(n_states):
                    backward[state], earlier[state] = earlier[state] * weights[state], 0.0
                for j in range(len(moves)):
                    slope[moves[j, 2]] += before[moves[j, 0]] * backward[moves[j, 1]]
                    earlier[moves[j, 0]] += entries[moves[j, 2]] * backward[moves[j, 1]]
                pass_to_values(entry, weight, factor_start, factor, work[_ENTRY, t], work[_SPARE, 2])
                known = work[_ENTRY, t], work[_SHARE, t], work[_SPARE, 2], information, work[_SPARE, 3]
                add_by_row(set_start, member[like], total[like], exponent[like], *known)
                for part in range(parts):
                    for j in range(n_predictors):
                        numbers(work[_GATHERED + parts + part, t])[j] += nodes[node, part] * by_row[j]

        if some(probability < _SMALLEST_PROBABILITY):
            return math.nan
        numbers(work[_SPARE, 4])[0] = numbers(frequency)[batch] * math.log(probability)
        numbers(work[_SPARE, 5])[0] = numbers(frequency)[batch] / probability
        for lane in range(LANES):
            loglik += work[_SPARE, 4, 0, lane]
        for part in range(parts):
            for t in range(steps):
                for j in range(n_predictors):
                    numbers(work[_GATHERED + parts + part, t])[j] *= numbers(work[_SPARE, 5])[0]
                    for lane in range(LANES):
                        change = work[_GATHERED + parts + part, t, j, lane]
                        slope_out[part, design_row[begin + t, j, lane]] += change
    return loglik
