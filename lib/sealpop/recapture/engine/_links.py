"""From coefficients to probabilities, and gradients back again.

Values come in sets that share out a total. A logit is a set of two (a probability and its
complement), a multinomial logit a larger one, and a log link a set of one with no total.

    coefficients --predictors--> a linear predictor for each design row --share_out--> values

A *slope* is the derivative of the log-likelihood. Arrays marked "or lanes" may have a further axis of
length LANES; see `sealpop._lanes`.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sealpop._compile import kernel
from sealpop._lanes import numbers, short_loops
from sealpop._types import Floats, Ints

SUBTRACTED = -1
FIXED = -2
NO_TOTAL = -1.0
ZERO, ONE = 0, 1
"""Positions of the two constants with which every vector of values begins."""

# Keeps exp() and its sums finite; no probability this extreme can be told from 0 or 1.
_LARGEST_PREDICTOR = 300.0
# With one sum, each row would wait for the one before to add its share to the intercept's slope.
_PARTIAL_SUMS = 4


class Sets(NamedTuple):
    """One parameter's distinct sets of values."""

    matrix: sparse.csr_array  # (rows, coefficients)
    member: Ints  # (sets, width): a row of the matrix, SUBTRACTED or FIXED
    constant: Floats  # (sets, width): the value where FIXED
    total: Floats  # (sets,): what the free members share
    exponent: Floats  # (sets,): interval length, to which a logit's probability is raised


class Links(NamedTuple):
    """Every parameter's sets end to end, as the kernels take them."""

    row_start: Ints  # (rows + 1,): the design matrix, in compressed rows
    column: Ints  # (elements,)
    element: Floats  # (elements,)
    set_start: Ints  # (sets + 1,): each set's first value
    member: Ints  # (values,): a row, SUBTRACTED or FIXED
    constant: Floats  # (values,): NaN where not FIXED
    total: Floats  # (sets,)
    exponent: Floats  # (sets,)

    @property
    def n_rows(self) -> int:
        """Rows of the design matrix."""
        return len(self.row_start) - 1

    def matrix(self, n_coefficients: int) -> sparse.csr_array:
        """Return the design matrix."""
        parts = self.element, self.column.astype(np.int32), self.row_start.astype(np.int32)
        return sparse.csr_array(parts, (self.n_rows, n_coefficients))

    def values(self, predictor: Floats) -> tuple[Floats, Floats]:
        """Return every value, and each one's share of its set."""
        values, share = np.empty((2, len(self.member), *predictor.shape[1:]))
        share_out(*self[3:], predictor, values, share)
        return values, share

    def by_row(self, values: Floats, share: Floats, slope: Floats, *, information: bool = False) -> Floats:
        """Turn the slope in each value into the slope, or the rough information, in each predictor."""
        result = np.zeros((self.n_rows, *values.shape[1:]))
        sets = self.set_start, self.member, self.total, self.exponent
        add_by_row(*sets, values, share, slope, information, result)
        return result


def join(parts: Sequence[Sets]) -> tuple[Links, list[int]]:
    """Join parameters, and say where each one's values begin."""
    row_start, column, member = [np.zeros(1)], [], [np.full(2, FIXED)]
    widths, offsets = [np.zeros(1)], []
    rows = columns = elements = 0
    values = 2
    for part in parts:
        row_start.append(part.matrix.indptr[1:] + elements)
        column.append(part.matrix.indices + columns)
        member.append(np.where(part.member >= 0, part.member + rows, part.member).ravel())
        widths.append(np.full(len(part.member), part.member.shape[1]))
        offsets.append(values)
        rows, columns = rows + part.matrix.shape[0], columns + part.matrix.shape[1]
        elements, values = elements + part.matrix.nnz, values + part.member.size
    links = Links(
        np.concatenate(row_start).astype(np.uint32),
        np.concatenate(column).astype(np.uint32),
        np.concatenate([part.matrix.data for part in parts], dtype=float),
        (2 + np.cumsum(np.concatenate(widths))).astype(np.uint32),
        np.concatenate(member).astype(np.int32),
        np.concatenate([[0.0, 1.0], *(part.constant.ravel() for part in parts)]),
        np.concatenate([part.total for part in parts], dtype=float),
        np.concatenate([part.exponent for part in parts], dtype=float),
    )
    return links, offsets


def apply_links(*links_and_coefficients: Any) -> tuple[Floats, Floats]:
    """Given the fields of `Links` and then coefficients, return every value and its share of its set."""
    *fields, coefficients = links_and_coefficients
    return Links(*fields).values(predictors(*fields[:3], coefficients))  # type: ignore[call-arg]


def predictors(row_start: Ints, column: Ints, element: Floats, coefficients: Floats) -> Floats:
    """Multiply the design matrix by the coefficients."""
    result = np.zeros(len(row_start) - 1)
    _multiply(row_start, column, element, False, np.ascontiguousarray(coefficients), result)
    return result


def slope_in_coefficients(links: Links, by_row: Floats, n_coefficients: int) -> Floats:
    """Multiply the slope in each predictor by the design matrix."""
    result = np.zeros(_PARTIAL_SUMS * n_coefficients)
    _multiply(links.row_start, links.column, links.element, True, by_row, result)
    return result[:n_coefficients]


@kernel(_nrt=False)
def _multiply(
    row_start: Ints,  # (rows + 1,)
    column: Ints,  # (elements,)
    element: Floats,  # (elements,)
    transposed: bool,
    vector: Floats,  # (coefficients,), or (rows,) if transposed
    result: Floats,  # zeros: (rows,), or if transposed _PARTIAL_SUMS times (coefficients,)
) -> None:
    # SciPy's own product takes longer to call than a small model takes to evaluate.
    short_loops()
    if not transposed:
        for row in range(len(row_start) - 1):
            total = 0.0
            for j in range(row_start[row], row_start[row + 1]):
                total += element[j] * vector[column[j]]
            result[row] = total
        return
    size = len(result) // _PARTIAL_SUMS
    for row in range(len(row_start) - 1):
        offset, slope = np.uint32(row % _PARTIAL_SUMS * size), vector[row]
        for j in range(row_start[row], row_start[row + 1]):
            result[offset + column[j]] += element[j] * slope
    for j in range(len(result) - size - 1, -1, -1):
        result[j] += result[j + size]


@kernel(_nrt=False, forceinline=True)
def _is_logit(member: Ints, total: Floats, s: int, begin: int, end: int) -> bool:
    """Tell a free probability and its complement: the commonest set, and the only one with an exponent."""
    return end - begin == 2 and member[begin] >= 0 and member[end - 1] == SUBTRACTED and total[s] == 1.0


@kernel(_nrt=False, forceinline=True)
def share_out(
    set_start: Ints,  # (sets + 1,)
    member: Ints,  # (values,)
    constant: Floats,  # (values,)
    total: Floats,  # (sets,)
    exponent: Floats,  # (sets,)
    predictors_in: Floats,  # (rows,) or lanes
    values_out: Floats,  # (values,) or lanes
    shares_out: Floats,  # (values,) or lanes
) -> None:
    """Fill in every value, and each free member's share of its set."""
    predictor, values, share = numbers(predictors_in), numbers(values_out), numbers(shares_out)
    values[ZERO], values[ONE] = 0.0, 1.0
    for s in range(len(set_start) - 1):
        begin, end = set_start[s], set_start[s + 1]
        if _is_logit(member, total, s, begin, end):
            odds = math.exp(min(max(predictor[member[begin]], -_LARGEST_PREDICTOR), _LARGEST_PREDICTOR))
            rest = 1.0 / (1.0 + odds)
            values[begin], values[end - 1] = share[begin], share[end - 1] = odds * rest, rest
            if exponent[s] != 1.0:
                logarithm = -exponent[s] * math.log1p(1.0 / odds)
                values[begin], values[end - 1] = math.exp(logarithm), -math.expm1(logarithm)
            continue
        summed = 0.0
        for i in range(begin, end):
            if member[i] >= 0:
                share[i] = math.exp(min(max(predictor[member[i]], -_LARGEST_PREDICTOR), _LARGEST_PREDICTOR))
            else:
                share[i] = 1.0 if member[i] == SUBTRACTED else 0.0
            summed += share[i]
        scale = 1.0 if total[s] == NO_TOTAL else total[s]
        inverse = 1.0 if total[s] == NO_TOTAL else 1.0 / summed
        for i in range(begin, end):
            if member[i] == FIXED:
                values[i] = constant[i]
            else:
                share[i] *= inverse
                values[i] = scale * share[i]


@kernel(_nrt=False, forceinline=True)
def add_by_row(
    set_start: Ints,  # (sets + 1,)
    member: Ints,  # (values,)
    total: Floats,  # (sets,)
    exponent: Floats,  # (sets,)
    values_in: Floats,  # (values,) or lanes, as are the next two
    shares_in: Floats,
    slopes_in: Floats,
    information: bool,
    rows_out: Floats,  # (rows,) or lanes
) -> None:
    """Add up the slope in each row's predictor, given the slope in each value.

    With `information`, add up roughly what the predictor would be worth were every state known: an
    optimiser's first guess. A value times the slope in it is the expected number of times it was drawn.
    """
    values, share = numbers(values_in), numbers(shares_in)
    slope, by_row = numbers(slopes_in), numbers(rows_out)
    for s in range(len(set_start) - 1):
        begin, end = set_start[s], set_start[s + 1]
        if total[s] == NO_TOTAL:
            if member[begin] >= 0:
                value = values[begin]
                by_row[member[begin]] += (
                    math.exp(0.5 * math.log(value)) if information else slope[begin] * value
                )
        elif information:
            trials = 0.0
            for i in range(begin, end):
                trials += max(values[i] * slope[i], -values[i] * slope[i])
            for i in range(begin, end):
                if member[i] >= 0:
                    by_row[member[i]] += trials * share[i] * (1.0 - share[i])
        elif _is_logit(member, total, s, begin, end):
            change = (slope[begin] - slope[end - 1]) * exponent[s] * share[end - 1]
            by_row[member[begin]] += change * values[begin]
        else:
            mean = 0.0
            for i in range(begin, end):
                mean += slope[i] * share[i]
            for i in range(begin, end):
                if member[i] >= 0:
                    by_row[member[i]] += values[i] * (slope[i] - mean)
