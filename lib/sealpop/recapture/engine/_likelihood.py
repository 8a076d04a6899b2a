"""The likelihood of histories, given their first sightings, by whichever route is quicker."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from sealpop._lanes import LANES
from sealpop._types import Floats, Ints

from ..histories._histories import Histories
from ._batches import Batches
from ._chain import Chain
from ._forest import Forest
from ._links import Links
from ._profiles import Profiles
from ._quadrature import MixedForest

_ONE_NODE = np.ones((1, 1)), np.ones(1)
# Below this, batches would not repay the time that it takes to compile or load them.
_FEWEST_STEPS_TO_BATCH = 1_000
# Measured times, in nodes of the forest: of a batch's step, of a value in it, and of a value in the forest.
_STEP_COST, _COST_IN_BATCH, _COST_IN_FOREST = 4, 0.25, 0.2


class HistoryLikelihood:
    """The log-likelihood as a function of each design row's linear predictor.

    Animals that share their matrices go through the forest, and those that do not go in batches.

    Parameters
    ----------
    events
        The histories' events, in the numbering of the process.
    """

    def __init__(
        self, histories: Histories, events: Ints, profiles: Profiles, links: Links, offsets: Mapping[str, int]
    ) -> None:
        self._profiles, self._links, self._offsets = profiles, links, offsets
        end = np.where(histories.lost, histories.last, histories.n_occasions - 1)
        self._spans, self._frequency = (events, histories.first, end), histories.frequency

    @property
    def chain(self) -> Chain:
        """The matrices of every step of every profile."""
        return self._profiles.chain(self._links, self._offsets)

    @cached_property
    def forest(self) -> Forest:
        """The forest of all the histories."""
        profiles = self._profiles
        return Forest(self.chain, *self._spans, profiles.of_row, profiles.first_step, self._frequency)

    @cached_property
    def batches(self) -> Batches | None:
        """The batches, if the process allows them and they should be quicker than the forest."""
        profiles, process, (_, first, end) = self._profiles, self._profiles.process, self._spans
        steps = int((end - first).sum())
        if process.initial or process.resets or not profiles.uses_covariates:
            return None
        # A batch works out all its values at every step, where the forest shares those that are alike.
        in_batches = steps / LANES * (_STEP_COST + _COST_IN_BATCH * profiles.values_per_step)
        in_forest = profiles.n_steps + _COST_IN_FOREST * len(self._links.member)
        if steps < _FEWEST_STEPS_TO_BATCH or in_batches > in_forest:
            return None
        animals = *self._spans, profiles.cohort, profiles.first_step, self._frequency
        return Batches(process, self._links, profiles.positions(self._offsets), *animals)

    @cached_property
    def _mixed(self) -> MixedForest:
        return MixedForest(self.forest, self._links, self._frequency)

    def at(self, predictor: Floats, *, information: bool = False) -> tuple[float, Floats]:
        """Return the log-likelihood and its slope, or rough information, in each predictor."""
        if self.batches and (found := self.batches.evaluate(predictor[None], *_ONE_NODE, information)):
            return found[0], found[1][0]
        return self._by_forest(predictor, information)

    def at_each(self, predictors: Floats) -> tuple[Floats, Floats]:
        """Return the log-likelihood and its slope for each column of predictors."""
        count = predictors.shape[1]
        loglik, slope = np.empty(count), np.empty_like(predictors)
        together = 0 if self.batches else count - (count % LANES if count % LANES < 3 else 0)
        for start in range(0, together, LANES):
            part = slice(start, min(start + LANES, count))
            filled = np.minimum(np.arange(start, start + LANES), count - 1)
            values, slopes = self._by_forest(predictors.take(filled, axis=1), False)
            loglik[part], slope[:, part] = values[: part.stop - start], slopes[:, : part.stop - start]
        for j in range(together, count):
            loglik[j], slope[:, j] = self.at(np.ascontiguousarray(predictors[:, j]))
        return loglik, slope

    def over_nodes(self, linear: Floats, nodes: Floats, node_weight: Floats) -> tuple[float, Floats]:
        """Return them where each animal has the predictors ``nodes @ linear`` with these probabilities."""
        if self.batches and (found := self.batches.evaluate(linear, nodes, node_weight)):
            return found
        return self._mixed.evaluate(linear, nodes, node_weight)

    def log_probabilities(self, predictor: Floats) -> Floats:
        """Return the log-probability of each row's history."""
        return self.forest.log_probabilities(self._links.values(predictor)[0])

    def _by_forest(self, predictor: Floats, information: bool) -> tuple[Any, Floats]:
        values, share = self._links.values(predictor)
        loglik, slope, _ = self.forest.evaluate(values, self.forest.count)
        return loglik, self._links.by_row(values, share, slope, information=information)
