"""What a retune costs, and the traffic over which it must earn that."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mcad.config.settings import Settings
from mcad.network.model import Floats, Network, Plan
from mcad.planning.arrays import derive_weights
from mcad.planning.demand import Demand
from mcad.verify.interference import Scorer
from mcad.verify.sequence import Budget
from solver.problem import Weights

_KINDS_OF_PERIOD = 6
"""The time ahead is merged into so many periods, since each costs the search time and memory."""
_MOST_DOUBT = 0.25
"""Of the interference at stake. A change that is undone must be able to pay it twice."""
_OTHER_OUTCOMES = (
    "changes",
    "first_channels",
    "initial_plan",
    "violations_left",
    "declined_gain_range",
    "steering",
)
_HOURS_A_DAY = 24
_TINY = 1e-12


def change_costs(
    network: Network, settings: Settings, demand: Demand, deployed: Plan | None
) -> Floats:
    """[trx]: the price of a change, in TCH changes under a sure forecast."""
    costs, prices = np.ones(network.trx_total), settings.changes
    if not settings.solver.change_price:
        return costs
    records = np.bincount(network.handovers[:, 1], minlength=len(network.cells))
    costs[network.trx_start[:-1]] = prices.bcch_cost + prices.neighbour_record_cost * records
    if deployed is not None:
        costs += _cost_of_doubt(network, settings, demand, deployed)
    return costs


def _cost_of_doubt(network: Network, settings: Settings, demand: Demand, deployed: Plan) -> Floats:
    """[trx]: what may be forecast error, of what it suffers and causes in one day."""
    from solver.payback import discount  # Numba takes a while

    trxs, beyond = network.trx_total, demand.beyond
    if beyond is None or demand.erlang is None:
        return np.zeros(trxs)
    scorer = Scorer(network, bcch_follows_load=settings.model.bcch_follows_load)
    exposure = scorer.exposure(deployed)
    harm = exposure.by_pair(np.average(demand.erlang, 0, demand.hours))
    error = beyond.error[network.trx_cell[exposure.victim]]
    doubt = harm * np.minimum(settings.changes.forecast_caution * error, _MOST_DOUBT)
    at_stake = sum(np.bincount(end, doubt, trxs) for end in (exposure.victim, exposure.source))
    tch_price = settings.solver.change_price * harm.sum() / trxs * discount(trxs)
    tch_price *= settings.changes.payback_days + demand.hours.sum() / _HOURS_A_DAY
    return np.asarray(at_stake / (tch_price or 1.0))


def traffic_ahead(
    network: Network, settings: Settings, demand: Demand, deployed: Plan | None
) -> Weights | None:
    """The payback time's traffic: as forecast, or else the cycle's over and over.

    None where changes are free, and for a given cycle alone, with no plan on air before it.
    """
    days, beyond = settings.changes.payback_days, demand.beyond
    if not (days and settings.solver.change_price) or (deployed is None and beyond is None):
        return None
    erlang, hours = demand.erlang, demand.hours * days / demand.days
    if erlang is not None and beyond is not None:
        times = np.bincount(np.arange(days) % len(beyond.hours))
        levels, lengths = beyond.erlang[: len(times)], beyond.hours[: len(times)] * times
        level = np.average(erlang, 0, hours)
        shapes = np.divide(erlang, level, out=np.ones_like(erlang), where=level > 0)
        erlang = (levels[:, None] * shapes).reshape(-1, len(level))
        hours = np.outer(lengths, hours / hours.sum()).ravel()
    follows_load = settings.model.bcch_follows_load
    weights = derive_weights(network, erlang, hours, bcch_follows_load=follows_load)
    return _merged(weights)


def _merged(weights: Weights) -> Weights:
    """Periods in which the same cells are busy become one, which weighs each pair as they did."""
    from solver.horizon import averaged, joined  # Numba takes a while
    from solver.tasks import periods

    kinds = _alike(weights.carried, weights.hours)
    return joined(*(averaged(periods(weights, kind)) for kind in kinds))


def _alike(traffic: Floats, hours: Floats) -> list[list[int]]:
    """Ward's clustering of the periods, by how their traffic is spread over the cells."""
    volume = traffic.sum(axis=1) + _TINY
    spread = traffic / volume[:, None]
    products, mass = spread @ spread.T, hours * volume**2
    kinds = {period: [period] for period in range(len(hours))}
    while len(kinds) > _KINDS_OF_PERIOD:
        left = list(kinds)
        inner, weight = products[np.ix_(left, left)], mass[left]
        distance = inner.diagonal() + inner.diagonal()[:, None] - 2 * inner
        loss = distance / (1 / weight + 1 / weight[:, None])
        np.fill_diagonal(loss, np.inf)
        one, other = (left[index] for index in divmod(int(loss.argmin()), len(left)))
        share = mass[other] / (mass[one] + mass[other])
        for rows in (products, products.T):
            rows[one] += share * (rows[other] - rows[one])
        mass[one] += mass[other]
        kinds[one] += kinds.pop(other)
    return list(kinds.values())


def nothing_pays(summary: Mapping[str, Any], budget: Budget) -> bool:
    """Of a search that ran to its end: it was free to retune, and found no reason to."""
    free = budget.total_changes != 0 and any(each.changes for each in budget.allowances)
    held = budget.pinned if budget.still is None else budget.pinned | budget.still
    return free and not (held.all() or any(summary[key] for key in _OTHER_OUTCOMES))
