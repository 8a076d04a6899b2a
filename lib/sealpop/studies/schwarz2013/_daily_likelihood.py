"""The daily model's log-likelihood and its exact gradient.

Each mother's two detection probabilities are integrated out. Under a beta(a, b) distribution her
n-th day is a sighting with probability (a + k) / (a + b + n), after k sightings in n days, and the
order of the days does not matter. Counting forwards from birth while the pup lives, and backwards
from the season's end once it is dead, makes both probabilities independent of the day of death,
so the sum over that day takes one pass through the days after the pup was last seen.

That pass takes eight pairs at a time, and the rest eight days at a time: see `sealpop._lanes`.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sealpop._compile import kernel
from sealpop._lanes import LANES, across, in_lanes, number_table, where
from sealpop._types import Floats, Ints

from ._predation import LAST_DAY

# Events: 0 is neither seen, and -1 is a day without a search.
WITH_PUP, ALONE = 1, 2
# Rows of `Tally.known`. From _MOTHERS on they count b + k, a + k and 1 / (a + b + k): pup alive, then dead.
_SURVIVE, _PUP_SEEN, _PUP_MISSED, _MOTHERS = range(4)
# Columns of `Tally.steps`: three flags, then a k and an n for the pup alive, and for it dead.
_UNCERTAIN, _SEEN, _UNSEEN, _ALIVE_K, _ALIVE_N, _DEAD_K, _DEAD_N = range(7)
STEP_COLUMNS = 7
_COUNTS = np.arange(float(LAST_DAY))


class Tally(NamedTuple):
    """What the likelihood needs of the histories."""

    known: Floats  # (row, day or k) uses of each factor if every pup died just after its last sighting
    blocks: Ints  # (block, 3) for eight pairs: their first row of `steps`, its day, and the number of days
    steps: Floats  # (row, column, LANES) the days on which a pup's fate is uncertain


def tally(events: Ints) -> Tally:
    """Reduce events, shaped (pairs, days 1 to at most 96), to a :class:`Tally`."""
    day = np.broadcast_to(np.arange(events.shape[1]), events.shape)
    searched, seen, with_pup = events >= 0, events > 0, events == WITH_PUP
    unseen = searched & ~seen

    def earlier(flags: NDArray[np.bool_]) -> Ints:
        return flags.cumsum(axis=1) - flags

    def later(flags: NDArray[np.bool_]) -> Ints:
        return flags.sum(axis=1, keepdims=True) - flags.cumsum(axis=1)

    certain = later(with_pup) + with_pup > 0
    uncertain = ~certain & (later(searched) + searched > 0)
    uses = [day[certain], day[with_pup], day[certain & seen & ~with_pup]]
    columns = [uncertain, uncertain & seen, uncertain & unseen]
    for days, count in ((certain, earlier), (uncertain, later)):
        k, n = np.where(seen, count(seen), count(unseen)), count(searched)
        uses += [k[days & unseen], k[days & seen], n[days & searched]]
        # On other days the kernel adds no shape to these, so each factor is 1.
        columns += [np.where(uncertain & searched, number, 1) for number in (k, n)]
    known = np.array([np.bincount(used, minlength=LAST_DAY) for used in uses], dtype=float)
    return Tally(known, *_in_blocks(np.stack(columns).T))


def _in_blocks(columns: Ints) -> tuple[Ints, Floats]:
    """Lay (day, pair, column) out as the `blocks` and `steps` of a tally."""
    uncertain = columns[..., _UNCERTAIN]
    pairs = np.flatnonzero(uncertain.any(axis=0))
    # Pairs that share a block should share their days.
    pairs = pairs[np.argsort([uncertain[:, pair].argmax() for pair in pairs], kind="stable")]
    blocks, steps, rows = [], [np.empty((0, STEP_COLUMNS, LANES))], 0
    for first in range(0, len(pairs), LANES):
        members = pairs[first : first + LANES]
        days = np.flatnonzero(uncertain[:, members].any(axis=1))
        block = np.ones((days[-1] + 1 - days[0], STEP_COLUMNS, LANES))
        block[:, :_ALIVE_K] = 0
        block[..., : len(members)] = columns[days[0] : days[-1] + 1, members].transpose(0, 2, 1)
        blocks.append((rows, days[0], len(block)))
        steps.append(block)
        rows += len(block)
    return np.array(blocks, dtype=np.int64).reshape(-1, 3), np.concatenate(steps)


@kernel(_nrt=False)
def _add_known(known: Floats, shapes: Floats, daily: Floats, by_daily: Floats, by_shapes: Floats) -> float:
    """Turn the logits in ``daily`` into chances, and start the log-likelihood and its slopes."""
    total = 0.0
    for j in range(LAST_DAY // LANES):
        odds = math.exp(in_lanes(daily[0])[j])
        dying, survived = odds / (1 + odds), in_lanes(known[_SURVIVE])[j]
        total -= survived * math.log1p(odds)
        in_lanes(daily[0])[j], in_lanes(daily[2])[j] = dying, 1 / (1 + odds)
        in_lanes(by_daily[0])[j] = -survived * dying

        logit, seen = in_lanes(daily[1])[j], in_lanes(known[_PUP_SEEN])[j]
        odds, met = math.exp(logit), seen + in_lanes(known[_PUP_MISSED])[j]
        total += seen * logit - met * math.log1p(odds)
        in_lanes(daily[1])[j] = missing = 1 / (1 + odds)
        in_lanes(by_daily[1])[j] = seen - met * odds * missing
    for row in range(len(shapes)):
        sign, slope = -1.0 if row % 3 == 2 else 1.0, 0.0
        for j in range(LAST_DAY // LANES):
            factor, uses = shapes[row] + in_lanes(_COUNTS)[j], sign * in_lanes(known[_MOTHERS + row])[j]
            total += where(uses != 0, uses * math.log(factor), 0.0)
            slope += uses / factor
        by_shapes[row] = across(slope)
    return across(total)


@kernel(_nrt=False, inline="always")
def _mother(steps: Floats, row: int, k: int, b: float, a: float, size: float) -> tuple[float, float]:
    """The top and bottom of the chance of what was seen of the mother."""
    seen, unseen = steps[row, _SEEN], steps[row, _UNSEEN]
    return steps[row, k] + seen * a + unseen * b, steps[row, k + 1] + (seen + unseen) * size


@kernel(_nrt=False, fastmath={"contract"})
def _add_deaths(
    blocks: Ints,
    table: Floats,
    shapes: Floats,
    daily: Floats,
    by_daily: Floats,
    by_shapes: Floats,
    space: Floats,
) -> float:
    """Add the sum over each pup's day of death. ``space`` (4, day, LANES) starts as zeros."""
    steps, work = number_table(table), number_table(space)
    b_alive, a_alive, size_alive = shapes[0], shapes[1], shapes[2]
    b_dead, a_dead, size_dead = shapes[3], shapes[4], shapes[5]
    loglik = by_b_alive = by_a_alive = by_size_alive = by_b_dead = by_a_dead = by_size_dead = 0.0
    for block in range(len(blocks)):
        offset, first = blocks[block, 0] - blocks[block, 1], blocks[block, 1]
        end = first + blocks[block, 2]
        # Both are relative to the chance of the mother's sightings with the pup dead throughout.
        alive, total = 1.0, 0.0
        for day in range(first, end):
            row = offset + day
            top, bottom = _mother(steps, row, _ALIVE_K, b_alive, a_alive, size_alive)
            dead_top, dead_bottom = _mother(steps, row, _DEAD_K, b_dead, a_dead, size_dead)
            uncertain, seen, above = steps[row, _UNCERTAIN], steps[row, _SEEN], top * dead_bottom
            # One division gives the inverses of all four.
            work[0, day] = inverse = 1 / (above * (bottom * dead_top))
            work[1, day] = dies = alive * (uncertain * daily[0, day])
            total += dies
            pup = (1 - uncertain + uncertain * daily[2, day]) * (1 - seen + seen * daily[1, day])
            alive *= pup * above * (above * inverse)
        total += alive
        loglik += math.log(total)
        # From here on, `alive` is the chance of living through the day, given the whole history.
        scale = 1 / total
        alive *= scale
        for day in range(end - 1, first - 1, -1):
            row = offset + day
            top, bottom = _mother(steps, row, _ALIVE_K, b_alive, a_alive, size_alive)
            dead_top, dead_bottom = _mother(steps, row, _DEAD_K, b_dead, a_dead, size_dead)
            seen, unseen, dies = steps[row, _SEEN], steps[row, _UNSEEN], work[1, day] * scale
            per_alive = alive * work[0, day] * (dead_top * dead_bottom)
            per_dead = alive * work[0, day] * (top * bottom)
            by_b_alive += unseen * (per_alive * bottom)
            by_a_alive += seen * (per_alive * bottom)
            by_size_alive -= (seen + unseen) * (per_alive * top)
            by_b_dead -= unseen * (per_dead * dead_bottom)
            by_a_dead -= seen * (per_dead * dead_bottom)
            by_size_dead += (seen + unseen) * (per_dead * dead_top)
            work[2, day] += dies * daily[2, day] - alive * steps[row, _UNCERTAIN] * daily[0, day]
            work[3, day] += alive * seen
            alive += dies
    for day in range(LAST_DAY):
        by_daily[0, day] += across(work[2, day])
        by_daily[1, day] -= across(work[3, day]) * (1 - daily[1, day])
    by_shapes[0] += across(by_b_alive)
    by_shapes[1] += across(by_a_alive)
    by_shapes[2] += across(by_size_alive)
    by_shapes[3] += across(by_b_dead)
    by_shapes[4] += across(by_a_dead)
    by_shapes[5] += across(by_size_dead)
    return across(loglik)


@kernel
def log_likelihood(
    known: Floats, blocks: Ints, steps: Floats, logits: Floats, mothers: Floats
) -> tuple[float, Floats, Floats]:
    """The log-likelihood, and its slope in each of the last two arguments.

    `logits` (2, day) are those of a pup's dying and of its being seen. `mothers` holds the logit
    mean and the log concentration of detection with the pup alive, then with it dead.
    """
    # The rows of `daily` become the chances of dying, of being missed and of surviving.
    daily, by_daily = np.empty((3, LAST_DAY)), np.empty((2, LAST_DAY))
    shapes, by_shapes, by_mothers = np.empty(6), np.empty(6), np.empty(4)
    for status in range(2):
        odds, size = math.exp(mothers[2 * status]), math.exp(mothers[2 * status + 1])
        shapes[3 * status], shapes[3 * status + 1] = size / (1 + odds), size * odds / (1 + odds)
        shapes[3 * status + 2] = size
    for day in range(LAST_DAY):
        daily[0, day], daily[1, day] = logits[0, day], logits[1, day]
    loglik = _add_known(known, shapes, daily, by_daily, by_shapes)
    loglik += _add_deaths(blocks, steps, shapes, daily, by_daily, by_shapes, np.zeros((4, LAST_DAY, LANES)))
    for status in range(2):
        b, a, size = shapes[3 * status], shapes[3 * status + 1], shapes[3 * status + 2]
        by_b, by_a, by_size = by_shapes[3 * status], by_shapes[3 * status + 1], by_shapes[3 * status + 2]
        by_mothers[2 * status] = (by_a - by_b) * a * b / size
        by_mothers[2 * status + 1] = a * by_a + b * by_b + size * by_size
    return loglik, by_daily, by_mothers
