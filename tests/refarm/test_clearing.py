from dataclasses import replace

import numpy as np

from mcad.planning.demand import Demand
from mcad.planning.planner import Planner
from tests.refarm.networks import settings_of
from tests.town import small_town


def test_a_walk_carries_the_repairs_and_goes_on_in_the_next_cycle():
    whole, day = small_town().network, Demand.timeless(8)
    fresh = settings_of(3000, solver={"method": "fixed"})
    tuned = Planner(whole, fresh).plan(Demand.timeless(), None, seed=1).plans[0]
    network, gone = replace(whole, channels=whole.channels[:-12]), whole.channels[-12:]
    ends, periods_in_breach = {}, {}
    for steers in (False, True):
        settings = settings_of(
            20_000 if steers else 2000, limits={"max_changes": 6}, steering={"enabled": steers}
        )
        plan, walk, periods_in_breach[steers] = tuned, None, 0
        for seed in range(3):  # a walk may take three days, and gains most at its end
            proposal = Planner(network, settings).plan(day, plan, seed=seed, walk=walk)
            plan, walk = proposal.plans[-1], proposal.walk
            assert (walk is not None) == steers or seed
            periods_in_breach[steers] += np.isin(proposal.plans, gone).any(axis=1).sum()
        ends[steers] = proposal.figures.periods[-1].interference
    assert 1 < periods_in_breach[True] <= periods_in_breach[False] + 1
    assert ends[True] < ends[False]
