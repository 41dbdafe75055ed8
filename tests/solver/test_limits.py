"""Whatever the method, the network and the deployed plan, no rule or limit is broken."""

import numpy as np
import pytest
from hypothesis import given, reject, settings
from hypothesis import strategies as st

from solver.problem import UNASSIGNED
from solver.result import NoLegalPlanError
from tests.solver.support import (
    METHODS,
    changes,
    costs,
    poor_plan,
    random_network,
    random_traffic,
    retuned,
    run,
    trxs,
    violations,
)


def random_limits(random, problem, periods):
    choices = {
        "cells": random.integers(0, 5, periods).astype(np.int32),
        "erlang": random.random(periods) * 20,
        "bcch_may_change": random.random(periods) < 0.4,
        "pinned": random.random(len(problem.allowed)) < 0.2,
        "close_cycle": True,
        "total_changes": int(random.integers(0, 12)),
    }
    return {name: value for name, value in choices.items() if random.random() < 0.3}


def check_transition(problem, weights, allowances, limits, period, before, after):
    moved = retuned(before, after)
    cells = np.unique(np.searchsorted(problem.trx_start, np.flatnonzero(moved), "right") - 1)
    assert moved.sum() <= allowances[period]
    assert violations(problem, after) <= violations(problem, before)
    assert UNASSIGNED not in after
    if "cells" in limits:
        assert len(cells) <= limits["cells"][period]
    if "erlang" in limits:
        assert weights.erlang[period, cells].sum() <= limits["erlang"][period]
    if "bcch_may_change" in limits and not limits["bcch_may_change"][period]:
        assert not moved[problem.trx_start[:-1]].any()
    if "pinned" in limits:
        assert not moved[limits["pinned"]].any()
    if not violations(problem, before):
        for cell in cells:
            tchs = [trx for trx in trxs(problem, cell)[1:] if moved[trx]]
            assert not set(before[tchs]) & set(after[tchs])


def check_everything(seed, method, start, engine="anneal"):
    random = np.random.default_rng(seed)
    problem = random_network(seed)
    periods = int(random.integers(1, 7))
    weights = random_traffic(problem, periods, seed)
    allowances = random.choice([0, 1, 2, 3, 6, 100], periods)
    limits = random_limits(random, problem, periods)
    deployed = None if start == "none" else poor_plan(problem)
    if start == "dirty":
        spoilt = random.random(len(deployed)) < 0.3
        deployed[spoilt] = random.integers(-3, problem.allowed.shape[1], spoilt.sum()).clip(-1)
    options = {"method": method, "engine": engine, "threads": int(random.integers(1, 3))}
    result = run(
        problem, weights, allowances, deployed=deployed, limits=limits, work_limit=600, **options
    )

    plans = result.plans
    assert plans.shape == (periods, len(problem.allowed))
    before = np.full_like(plans[0], UNASSIGNED) if deployed is None else deployed
    for period, (old, new) in enumerate(zip([before, *plans], plans, strict=False)):
        check_transition(problem, weights, allowances, limits, period, old, new)
    if limits.get("close_cycle"):
        check_transition(problem, weights, allowances, limits, 0, plans[-1], plans[0])
    assert sum(changes(before, plans)) <= limits.get("total_changes", np.inf)
    if method == "fixed":
        assert (plans == plans[0]).all()
    if result.best_fixed is not None:
        assert not violations(problem, result.best_fixed)
        assert not retuned(before, result.best_fixed)[limits.get("pinned", [])].any()
    if start == "clean":
        idle = costs(problem, weights, deployed).sum() + 1e-9
        assert costs(problem, weights, result.best_fixed).sum() <= idle
        assert result.walk is not None or costs(problem, weights, plans).sum() <= idle


@pytest.mark.parametrize("start", ["none", "clean", "dirty"])
@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=20)
@given(seed=st.integers(0, 10**6))
def test_no_rule_or_limit_is_ever_broken(seed, method, start):
    try:
        check_everything(seed, method, start)
    except NoLegalPlanError:
        reject()


def test_the_papers_parallel_method_bounds_each_period_against_the_start_alone():
    problem = random_network(3, cells=30, channels=14, largest=2)
    weights, deployed = random_traffic(problem, 6), poor_plan(problem)
    limits = {"paper_bounds": True}
    plans = run(problem, weights, 4, deployed=deployed, limits=limits, method="parallel").plans
    assert retuned(deployed, plans).sum(axis=1).max() == 4
    assert max(changes(deployed, plans)) > 4


def test_the_papers_direct_method_is_bound_by_the_total_alone():
    problem = random_network(3, cells=30, channels=14, largest=2)
    weights, deployed = random_traffic(problem, 6), poor_plan(problem)
    limits = {"paper_bounds": True, "total_changes": 15}
    plans = run(problem, weights, 2, deployed=deployed, limits=limits, method="direct").plans
    assert changes(deployed, plans)[0] > 2
    assert sum(changes(deployed, plans)) == 15
