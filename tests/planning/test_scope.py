"""Networks as operators have them: hopping, crowded sites, regions and the BSC's limits."""

import random
from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest

from mcad.config.settings import Settings
from mcad.errors import InputError
from mcad.gsm.bands import sub_band_of
from mcad.gsm.frequency_lists import neighbour_list_fits
from mcad.network.configuration import Configuration
from mcad.network.fitting import fit_to_plan
from mcad.network.model import NO_CHANNEL, Cell, Coupling, Hopping, Network
from mcad.planning.arrays import Encoding, derive_weights
from mcad.planning.demand import Demand
from mcad.planning.monitor import Monitor
from mcad.planning.planner import Planner
from mcad.store.packing import pack, unpack
from mcad.verify.interference import Scorer
from mcad.verify.rules import Rules
from solver.graph import build_graph, interference
from solver.rules import faults

SEPARATIONS = ("co_cell_separation", "co_site_separation", "handover_separation")


def network_of(cells, channels, share=lambda victim, source: 0.2, **more):
    pairs = np.array(list(permutations(range(len(cells)), 2)), np.int32)
    shares = np.array([share(*pair) for pair in pairs.tolist()])
    coupling = Coupling(pairs[:, 0], pairs[:, 1], shares, shares / 10)
    network = Network("n", tuple(channels), tuple(cells), 3, 2, (2, 1, 2, 1), coupling, exact=True)
    return replace(network, **more)


def planned(network, deployed, periods=1, notes=None, **limits):
    settings = Settings(solver={"work_limit": 300, "threads": 1}, limits=limits)
    monitor = Monitor(notice=(notes if notes is not None else []).append)
    deployed = None if deployed is None else np.array(deployed, np.int32)
    return Planner(network, settings, monitor).plan(Demand.timeless(periods), deployed, seed=1)


def crowded_hall():
    cells = [*(Cell(f"HALL{n}", "HALL", 2) for n in (1, 2, 3)), Cell("OAK1", "OAK", 2)]
    return network_of(cells, range(616, 624)), [616, 619, 617, 620, 618, 621, 616, 620]


def test_a_site_that_cannot_meet_a_rule_stays_as_it_is_and_the_rest_is_planned():
    (network, deployed), notes = crowded_hall(), []
    proposal = planned(network, deployed, notes=notes)
    assert proposal.plans[0, :6].tolist() == deployed[:6]
    assert 623 in proposal.plans[0, 6:]
    assert "HALL1, HALL2, HALL3 of site HALL" in "".join(notes)
    assert proposal.summary["violations_left"] == proposal.summary["violations_held"] == 5


def test_a_new_trx_that_has_no_room_stays_without_a_channel():
    cells = [Cell(name, name, 1) for name in "ABCD"]
    triangle = np.array([[0, 1, 1], [1, 2, 1], [0, 2, 1]], np.int32)
    network, notes = network_of(cells, (1, 5), separations=triangle), []
    proposal = planned(network, [1, 5, NO_CHANNEL, NO_CHANNEL], notes=notes, max_changes=0)
    assert (proposal.plans[0] == NO_CHANNEL).tolist() == [False, False, True, False]
    assert "cell C TRX 0" in "".join(notes)


def test_unstated_separations_are_what_the_plan_on_air_keeps():
    cells = [Cell("A1", "A", 2), Cell("A2", "A", 1), Cell("B1", "B", 2), Cell("B2", "B", 1)]
    handovers = np.array([[0, 2]], np.int32)
    network = network_of(cells, range(1, 30), handovers=handovers, assumed=SEPARATIONS)
    plan, notes = np.array([1, 3, 4, 2, 12, 12], np.int32), []
    fitted = fit_to_plan(network, plan, notes.append)
    assert fitted.co_cell_gaps.tolist() == [2, 3, 3, 3]
    assert fitted.co_site_gaps.tolist() == [[0, 1, 1], [2, 3, 1]]
    assert fitted.handover_gaps.tolist() == [[1, 1, 1, 1]]
    assert [rule in note for rule, note in zip(SEPARATIONS, notes, strict=True)] == [True] * 3
    (left,) = Rules(fitted).describe(plan)
    assert "cell B1 TRX 1 on 12 and cell B2 TRX 0 on 12" in left
    stated = fit_to_plan(replace(network, assumed=()), plan, notes.append)
    assert len(Rules(stated).violations(plan)) == 5


def test_a_region_is_planned_around_cells_that_stay():
    cells = [Cell("IN", "IN", 1, bsc="NORTH"), *(Cell(n, n, 1, bsc="SOUTH") for n in "XYZ")]
    network = network_of(cells, (1, 5, 9), lambda victim, source: 0.2 * (source == 0))
    assert planned(network, [1, 1, 1, 5], region=["NOR*"]).plans.tolist() == [[9, 1, 1, 5]]
    with pytest.raises(InputError, match=r"'WEST'.*'NORTH', 'SOUTH'"):
        planned(network, [1, 1, 1, 5], region=["WEST"])


@pytest.mark.parametrize("deployed", [None, [1, NO_CHANNEL]])
def test_an_external_cell_is_fixed_and_disturbs(deployed):
    cells = [Cell("OWN", "OWN", 1), Cell("THEIRS", "THEIRS", 1, external_channels=(1,))]
    proposal = planned(network_of(cells, (1, 2, 9)), deployed)
    assert proposal.plans.tolist() == [[9, 1]]
    assert proposal.summary["first_channels"] == 0


def test_bcchs_and_tchs_keep_to_their_ranges():
    cells = [Cell(name, name, 2) for name in "ABC"]
    ranges = {"bcch_channels": (1, 2), "tch_channels": tuple(range(13, 25))}
    plan = planned(network_of(cells, range(1, 25), **ranges), None).plans[0]
    assert plan[::2].max() <= 2
    assert plan[1::2].min() >= 13


@pytest.mark.parametrize("important", [0, 1, 2])
def test_the_cell_with_the_greatest_weight_gets_the_clean_channel(important):
    cells = [Cell(name, name, 1, weight=5 if n == important else 1) for n, name in enumerate("ABC")]
    proposal = planned(network_of(cells, (1, 5)), [1, 1, 1])
    assert proposal.plans[0].tolist().count(proposal.plans[0, important]) == 1
    assert proposal.summary["interference"] == pytest.approx(0.4)


def test_er_gsm_lies_just_below_r_gsm_and_keeps_the_wrap():
    positions = network_of([Cell(n, n, 1) for n in "AB"], (940, 954, 955, 1023, 0)).positions
    assert np.diff(positions[[940, 954, 955, 1023, 0]]).tolist() == [14, 1, 68, 1]


def sixty_cells():
    cells = [Cell(f"C{n}", f"C{n}", 1, bsic=n % 7) for n in range(60)]
    spectrum = [*range(512, 537), *range(700, 725)]
    network = network_of(cells, spectrum, list_limits=True)
    return network, np.array([512 + n % 24 for n in range(60)], np.int32)


def test_a_bsc_that_lists_all_its_cells_keeps_the_list_encodable_and_its_cells_distinct():
    network, deployed = sixty_cells()
    told = Configuration(without_neighbours=set(range(60)))
    careless = planned(network, deployed).plans[0]
    for fitted in (
        fit_to_plan(network, deployed, print, told),
        fit_to_plan(network, deployed, print),
    ):
        assert any("neighbour list" in fault for fault in Rules(fitted).describe(careless))
        for start in (deployed, None):
            plan = planned(fitted, start).plans[0].tolist()
            assert neighbour_list_fits(set(plan))
            assert len({(bcch, n % 7) for n, bcch in enumerate(plan)}) == 60


def test_a_bcch_stays_where_it_fits_one_allocation_with_the_list():
    hopping = (Hopping("synthesised", (1,), tuple(range(512, 542))),)
    cells = [Cell("A", "A", 2, hopping=hopping), Cell("B", "B", 1, external_channels=(600,))]
    network = network_of(cells, [*range(512, 542), 600, 800], list_limits=True)
    assert planned(network, [600, 512, 600]).plans[0, 0] == 600
    assert "cell allocation" in Rules(network).describe(np.array([800, 512, 600]))[0]


def test_the_bcch_of_a_synthesised_cell_stays_in_its_sub_band():
    hopping = (Hopping("synthesised", (1,), (10, 12)),)
    cells = [Cell("A", "A", 2, hopping=hopping), Cell("B", "B", 1, external_channels=(1,))]
    assert planned(network_of(cells, [1, 2, 10, 12, 980]), [1, 10, 1]).plans[0, 0] == 2


@pytest.mark.parametrize("deployed", [None, [NO_CHANNEL, NO_CHANNEL, 1]])
def test_a_new_baseband_cell_gets_one_sub_band(deployed):
    cells = [Cell("A", "A", 2, hopping=(Hopping("baseband", (0, 1)),)), Cell("B", "B", 1)]
    plan = planned(network_of(cells, [1, 9, 980, 981, 985]), deployed).plans[0]
    assert len(set(map(sub_band_of, plan[:2]))) == 1


def random_network(seed):
    """With a plan on air that keeps no rule in particular."""
    rng = random.Random(seed)
    primary, extended = list(range(1, 25)), list(range(975, 1000))
    cells, plan = [], []
    for n in range(24):
        count, kind = (
            rng.randint(1, 3),
            rng.choice(["fixed", "baseband", "synthesised", "external"]),
        )
        channels = rng.sample(rng.choice([primary, extended]), count)
        cell = Cell(f"C{n}", f"S{n // 2}", count, bsc=f"B{n // 12}", bsic=rng.randrange(32))
        if kind == "baseband":
            cell = replace(cell, hopping=(Hopping(kind, tuple(range(count))),))
        elif kind == "synthesised" and count > 1:
            listed = tuple(sorted(rng.sample(primary, 4)))
            cell = replace(cell, hopping=(Hopping(kind, tuple(range(1, count)), listed, n),))
        elif kind == "external":
            cell = replace(cell, external_channels=tuple(channels))
        cells.append(replace(cell, weight=rng.choice([1.0, 1.0, 3.0])))
        plan += [NO_CHANNEL if rng.random() < 0.03 else channel for channel in channels]
    handovers = [(a, b) for a in range(3) for b in range(24) if a != b]
    network = network_of(
        cells,
        primary + extended,
        lambda victim, source: rng.random() * 0.3,
        handovers=np.array(handovers, np.int32),
        assumed=SEPARATIONS[: rng.randrange(4)],
        list_limits=True,
    )
    network = fit_to_plan(network, np.array(plan, np.int32), lambda _: None)
    return network, network.with_given(np.array(plan, np.int32))


@pytest.mark.parametrize("seed", range(12))
def test_any_network_on_air_is_planned_and_gets_no_worse(seed):
    network, deployed = random_network(seed)
    plans = planned(network, deployed, 3, region=["B0"] * (seed % 2), max_changes=6).plans
    rules = Rules(network)
    assert set(rules.violations(plans[-1])) <= set(rules.violations(deployed))
    assert (plans != deployed).any()
    assert (plans[:, network.given] == deployed[network.given]).all()
    for index, cell in enumerate(network.cells):
        if cell.hopping and cell.hopping[0].mode == "baseband":
            for plan in plans:
                assert len(set(map(sub_band_of, network.channels_of(plan, index))) - {None}) <= 1


@pytest.mark.parametrize("seed", range(6))
def test_the_search_and_the_verifier_count_alike_around_lists(seed):
    network, deployed = random_network(seed)
    rng, encoding = np.random.default_rng(seed), Encoding(network, deployed=deployed)
    erlang = rng.uniform(0, 12, (1, len(network.cells)))
    graph, weights = (
        build_graph(encoding.problem),
        encoding.weights(derive_weights(network, erlang)),
    )
    scorer, rules, differences = Scorer(network), Rules(network), []
    for _ in range(3):
        places = np.array([rng.choice(np.flatnonzero(row)) for row in graph.allowed], np.int32)
        plan = encoding.to_arfcns(places)
        verified = scorer.exposure(plan).total(erlang[0])
        differences.append(verified - interference(graph, weights, places)[0])
        moving = encoding.to_arfcns(np.full_like(places, NO_CHANNEL)) != plan
        at_fault = encoding.to_arfcns(np.where(faults(graph, places), NO_CHANNEL, places)) != plan
        pairs = [rules.trxs_of(v) for v in rules.violations(plan) if "sep" in rules.kind_of(v)]
        assert set(np.flatnonzero(at_fault)) == {t for pair in pairs for t in pair if moving[t]}
    assert differences == pytest.approx([differences[0]] * 3)


def test_all_of_it_is_stored():
    network, _ = random_network(5)
    stored = unpack(pack(network))
    assert stored.cells == network.cells
    assert (stored.assumed, stored.list_limits) == (network.assumed, True)
    assert (stored.co_site_gaps == network.co_site_gaps).all()
    assert (stored.handover_gaps == network.handover_gaps).all()
