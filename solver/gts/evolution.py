"""The genetic algorithm: select, cross, mutate, replace."""

from collections.abc import Iterable

import numpy as np

from solver.effort import Meter
from solver.gts.individual import COST, FAULTS, Individual, Wheel, blank, graft
from solver.gts.model import Model, slices
from solver.gts.tabu import DRAWS, best_so_far, new_scratch, new_tabu_list, search
from solver.options import GtsOptions
from solver.problem import Ints

_PLAN_MUTATION, _SEQUENCE_MUTATION = 3.0, 0.5
"""The paper's TSML, in iterations for each movable TRX. A sequence has other periods waiting."""
_LEAST_MUTATION = 30
_TENURE, _TENURE_PER_TRX = 4.0, 0.002
"""The iterations for which a value stays tabu, on average."""
_SCORE_FLOOR = 0.3
"""Of the mean score."""
_PENALTY = 10.0
"""A broken separation, against the worst that two TRXs can otherwise do to each other."""


class Evolution:
    """Evolves individuals of the shape of `start`, which is [layer, trx]."""

    def __init__(
        self, model: Model, start: Ints, options: GtsOptions, meter: Meter, rng: np.random.Generator
    ) -> None:
        self.model, self.options, self.meter, self.rng = model, options, meter, rng
        self.tabu = new_tabu_list(model)
        self.population: list[Individual] = []
        self._layers, self._trxs = start.shape
        self._movers = int(model.movable.sum())
        self._scratch = new_scratch(model, self._layers)
        self._m1_probability = float(options.m1_probability) if self._layers > 1 else 0.0
        shift = self._trxs.bit_length() // 2  # about as many blocks as TRXs in a block
        blocks = np.zeros((self._trxs >> shift) + 1)
        self._wheel = Wheel(layer=0, penalty=0.0, floor=0.0, shift=shift, sums=blocks)
        self.origin = blank(model, self._layers)
        self.assign(self.origin, start)
        self.champion, self._record = start, self.origin.fitness()
        worst = float(model.links.damage.max(initial=0)) + model.transitions.price
        self._penalty = _PENALTY * (worst or 1.0)

    def run(self, seeds: Iterable[Ints]) -> Ints:
        """The best individual ever seen. It keeps the rules, since `start` does."""
        for channels in seeds:
            founder = self.origin.clone()
            self.assign(founder, channels)
            self.mutate(founder)
            self.population.append(founder)
        while self.meter.used() < 1:
            self.breed()
        return self.champion

    def breed(self) -> None:
        """One generation."""
        self.population.sort(key=Individual.fitness)
        size = len(self.population)
        first = int(self.rng.integers(size, size=2).min())
        second = int(self.rng.integers(size - 1, size=2).min())
        parents = self.population[first], self.population[second + (second >= first)]
        children = [parent.clone() for parent in parents]
        if self.rng.random() < self.options.crossover_probability:
            region = self.region(int(self.rng.integers(len(self.model.graph.hard_end))))
            for child, donor in zip(children, reversed(parents), strict=True):
                self._graft(child, donor.channels, region, within_limits=True)
        for child in children:
            self.mutate(child)
        # Draws without replacement, at odds in proportion to the rank. The fittest has none.
        victims = 1 + np.argsort(self.rng.exponential(size=size - 1) / np.arange(1, size))
        for victim, child in zip(victims, sorted(children, key=Individual.fitness), strict=False):
            self.population[victim] = child

    def region(self, cell: int) -> Ints:
        """The TRXs of a cell and of the cells related to it, the closest first."""
        links, trx = self.model.links, self.model.graph.trx_start[cell]
        return np.append(trx, links.other[links.start[trx] : links.start[trx + 1]]).astype(np.int32)

    def assign(self, one: Individual, channels: Ints) -> None:
        self._graft(one, channels, np.arange(self._trxs, dtype=np.int32), within_limits=False)

    def mutate(self, one: Individual) -> None:
        """Run the tabu search from `one`, and leave it at the best state on the way."""
        if self.meter.used() == 1:  # A graft may be unfinished.
            return
        layer = int(self.rng.integers(self._layers))
        floor = _SCORE_FLOOR * max(float(one.scores[layer].mean()), 1e-9 * self._penalty)
        wheel = self._wheel._replace(layer=layer, penalty=self._penalty, floor=floor)
        tenure = _TENURE + _TENURE_PER_TRX * self._movers
        m1, best = self._m1_probability, best_so_far(one)
        length = _PLAN_MUTATION if self._layers == 1 else _SEQUENCE_MUTATION
        for part in slices(
            self.model, max(_LEAST_MUTATION, int(length * self._movers)), self.meter
        ):
            draws = self.rng.random((part.stop - part.start, DRAWS))
            search(self.model, one, wheel, self.tabu, best, self._scratch, draws, m1, tenure)
            self.meter.spend(len(draws) * (m1 + (1 - m1) * self._layers) / self._trxs)
        if (fitness := (best.totals[FAULTS], best.totals[COST])) < self._record:
            self.champion, self._record = best.channels, fitness
        self.assign(one, best.channels)

    def _graft(self, one: Individual, channels: Ints, trxs: Ints, *, within_limits: bool) -> None:
        trxs = trxs[(one.channels[:, trxs] != channels[:, trxs]).any(axis=0)]
        for part in slices(self.model, len(trxs), self.meter):
            rows = np.array(channels[:, trxs[part]].T, np.int32, order="C")
            graft(self.model, one, self._wheel, trxs[part], rows, within_limits)
