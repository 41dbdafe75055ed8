"""Derives the matrix from what was given, what was measured, and the plan on air."""

from collections.abc import Callable, Iterable
from datetime import timedelta
from itertools import chain

import numpy as np

from mcad.config.matrix import MatrixSettings
from mcad.matrix.airing import Airing
from mcad.matrix.avoidance import SIDES, Meetings, fit_avoidance, meetings_of
from mcad.matrix.evidence import NEGLIGIBLE, Evidence, Given, with_measured
from mcad.matrix.learner import Prior
from mcad.matrix.masking import estimate_masking, unmasked
from mcad.matrix.model import Basis, Matrix, Origin
from mcad.matrix.pairs import Keys, Values, ends_of, graph_of, look_up, union
from mcad.matrix.posterior import (
    Posterior,
    estimate_missing,
    estimate_noise,
    estimate_widening,
    posterior_of,
    widened,
)
from mcad.matrix.priors import TrainingSet, blocks_of, rough_prior
from mcad.matrix.reports import Reports
from mcad.matrix.tally import Tally
from mcad.matrix.topology import Topology
from mcad.network.model import Coupling, Network, Plan

Measurements = Iterable[tuple[Reports, Plan | Airing]]
"""Each interval's reports, with what was on air then."""

_LEAST_NEAR, _MOST_NEAR = 128, 400
_NEAR_PER_VALUE = 3
_CHEAP_PAIRS = 400_000
_DEEP_CUT = 0.2
"""Pairs under the cut for each one above it. Fewer are what any sparse row suggests."""
_MEASURED_NOISE = 0.5
"""What is unexplained of a measured share is more likely terrain than error."""
_UNJUDGED_NOISE = 0.25
_TOO_FAINT = NEGLIGIBLE / 20
_MOST_PAIRS_FITTED = 200_000
_CURVE = np.geomspace(NEGLIGIBLE, 1, 16)
_USUAL_ADJACENT = 0.2 * _CURVE**2
_NO_PAIRS = Coupling(*np.empty((2, 0), np.int32), *np.empty((2, 0)))


def derive(
    network: Network,
    on_air: Plan | None = None,
    measurements: Measurements = (),
    settings: MatrixSettings | None = None,
) -> Matrix:
    """The same input gives the same matrix.

    `on_air` counts as evidence of which pairs can share a channel. Where mcad itself has retuned
    the network, give the last plan that it did not make: its own plans only repeat the matrix.
    """
    if network.exact:
        return Matrix.exactly(network)
    settings, topology = settings or MatrixSettings(), Topology(network)
    own = Given(topology, network.coupling)
    given = Given(topology, _NO_PAIRS) if network.estimated else own
    tally = _tally(topology, own, measurements, settings)
    evidence, learnt, masking = _learn(
        topology, *_evidence(topology, own, given, tally), tally.tch_masking if tally else 0.0
    )
    if learnt:
        prior, judged_missing = (
            _cautious(learnt, evidence, given),
            estimate_missing(evidence, learnt),
        )
    else:
        prior = rough_prior(topology, evidence, own if network.estimated else None)
        judged_missing = float(prior.dropped.max(initial=0))
    valued, noise = evidence.has_value, _noise(evidence, learnt, settings)
    missing = settings.missing_share if valued.any() else None

    def posterior_for(pairs: slice) -> Posterior:
        return posterior_of(evidence[pairs], prior.of(pairs), noise[pairs], missing)

    meetings = meetings_of(
        topology, network.empty_plan() if on_air is None else on_air, evidence.keys
    )
    shares, tolerates = _expected(topology, evidence, posterior_for, meetings)
    cut_below, rows_per_cell = given.cuts()
    basis = Basis(
        positions_only=network.estimated and not learnt and _mostly_guessed(evidence, shares[0]),
        learnt=learnt is not None,
        missing_share=judged_missing if missing is None else missing,
        noise_factor=float(np.exp(np.median(noise[valued]))) if valued.any() else 1.0,
        masking=masking,
        cut_below=cut_below,
        rows_per_cell=rows_per_cell,
        plan_tolerates=tolerates,
        measured=tally.facts if tally else None,
    )
    kept = valued | (shares[0] > _TOO_FAINT) | (evidence.origin == Origin.GIVEN)
    victim, source = ends_of(evidence.keys[kept], topology.cells)
    co_channel, adjacent, doubt = shares[:, kept]
    return Matrix(
        victim,
        source,
        co_channel,
        adjacent,
        doubt,
        origin=evidence.origin[kept],
        stated=_stated(topology, own, tally, basis) if tally else None,
        basis=basis,
    )


def _learn(
    topology: Topology, evidence: Evidence, closeness: Values, tch_masking: float
) -> tuple[Evidence, Prior | None, float]:
    """The evidence with its masking undone, what it teaches, and the power of that masking."""
    training, masking = TrainingSet(topology, evidence, closeness), 0.0
    if not training.enough:
        return evidence, None, masking
    if evidence.masking.any() and (
        masking := max(tch_masking, estimate_masking(*training.trial()))
    ):
        evidence = unmasked(evidence, masking)
        training = TrainingSet(topology, evidence, closeness)
    return evidence, training.prior(), masking


def _cautious(prior: Prior, evidence: Evidence, given: Given) -> Prior:
    """Weak pairs hide their gaps, so they are taken to have as many as strong ones, or more."""
    gaps = estimate_missing(evidence, prior, evidence.limit)
    prior = prior._replace(dropped=np.maximum(prior.dropped, np.float32(gaps)))
    if (under_cuts := given.count_under_cuts()) <= _DEEP_CUT * len(given.keys):
        return prior
    widening = estimate_widening(given.evidence(evidence.keys), prior, under_cuts)
    return widened(prior, np.where(evidence.has_value, NEGLIGIBLE, evidence.limit), widening)


def _mostly_guessed(evidence: Evidence, expected: Values) -> bool:
    return bool(expected[evidence.has_value].sum() <= expected.sum() / 2)


def _near(topology: Topology, keys: Keys, shares: Values) -> tuple[Keys, Values]:
    usual = _NEAR_PER_VALUE * int(np.count_nonzero(shares >= NEGLIGIBLE)) // topology.cells
    count = int(np.clip(max(usual, _CHEAP_PAIRS // topology.cells), _LEAST_NEAR, _MOST_NEAR))
    return topology.nearby(graph_of(keys, shares, topology.cells), count)


def _tally(
    topology: Topology, own: Given, measurements: Measurements, settings: MatrixSettings
) -> Tally | None:
    intervals = iter(measurements)
    if (first := next(intervals, None)) is None:
        return None
    near, closeness = topology.nearby(graph_of(own.keys, own.share, topology.cells), _LEAST_NEAR)
    tally = Tally(topology, near, closeness, timedelta(settings.half_life_days))
    tally.add_all(chain([first], intervals))
    return tally


def _evidence(
    topology: Topology, own: Given, given: Given, tally: Tally | None
) -> tuple[Evidence, Values]:
    """Of the pairs that have a value or lie near, and how near each lies."""

    def of(keys: Keys) -> Evidence:
        evidence = given.evidence(keys)
        return with_measured(evidence, tally.of(keys)) if tally else evidence

    heard = tally.pairs_heard if tally else given.keys
    valued = of(union(given.keys, heard[topology.can_meet(heard)]))
    near, closeness = _near(topology, valued.keys, valued.share)
    order = np.argsort(near)
    keys = union(valued.keys, near, own.keys[own.share >= NEGLIGIBLE])
    return of(keys), look_up(near[order], closeness[order], keys)


def _noise(evidence: Evidence, prior: Prior | None, settings: MatrixSettings) -> Values:
    """By pair, for given and measured values apart. A pair with none has that of most values."""
    if settings.noise_factor is not None:
        return np.full(len(evidence.keys), np.log(settings.noise_factor), np.float32)
    kinds = [evidence.has_value & (evidence.origin == o) for o in (Origin.GIVEN, Origin.MEASURED)]
    noise = np.empty(len(evidence.keys), np.float32)
    for number, kind in enumerate(sorted(kinds, key=np.count_nonzero, reverse=True)):
        judged = estimate_noise(evidence, prior, kind) if prior else None
        if judged and kind is kinds[-1]:
            judged *= _MEASURED_NOISE
        noise[kind if number else slice(None)] = judged or _UNJUDGED_NOISE
    return noise


def _adjacent_curve(evidence: Evidence) -> Values:
    """The mean adjacent share at each co-channel share of `_CURVE`."""
    valued = evidence[evidence.has_value]
    step = np.rint(np.interp(np.log(valued.share), np.log(_CURVE), range(len(_CURVE)))).astype(int)
    adjacent, share = (np.bincount(step, v, len(_CURVE)) for v in (valued.adjacent, valued.share))
    ratio = (adjacent + _USUAL_ADJACENT) / (share + _CURVE)
    return np.asarray(np.maximum.accumulate(ratio) * _CURVE, np.float32)


def _expected(
    topology: Topology,
    evidence: Evidence,
    posterior_for: Callable[[slice], Posterior],
    meetings: Meetings,
) -> tuple[Values, float | None]:
    """[co-channel, adjacent and doubt; pair], and what the plan on air tolerates."""
    sample = slice(None, None, len(evidence.keys) // _MOST_PAIRS_FITTED + 1)
    curve = _adjacent_curve(evidence)

    def with_adjacent(pairs: slice) -> tuple[Posterior, Values]:
        posterior, known = posterior_for(pairs), evidence[pairs]
        own = posterior.shares * (known.adjacent / np.maximum(known.share, 1e-9))[:, None]
        usual = np.interp(posterior.shares, [0, *_CURVE], [0, *curve]).astype(np.float32)
        return posterior, np.where(known.has_value[:, None], own, usual)

    avoidance = fit_avoidance(*with_adjacent(sample), meetings[sample])
    expected = np.empty((3, len(evidence.keys)), np.float32)
    for block in blocks_of(evidence.keys // topology.cells):
        (posterior, adjacent), met = with_adjacent(block), meetings[block]
        if avoidance:
            posterior = posterior.given(
                avoidance.likelihood(posterior.shares, met.co_channel, met.chances)
            )
            posterior = posterior.given(
                avoidance.likelihood(adjacent, met.adjacent, SIDES * met.chances)
            )
        mean = posterior.mean_of(posterior.shares)
        doubt = np.sqrt(posterior.mean_of((posterior.shares - mean[:, None]) ** 2))
        expected[:, block] = mean, posterior.mean_of(adjacent), doubt
    return expected, avoidance.halved_at if avoidance else None


def _stated(topology: Topology, own: Given, tally: Tally, basis: Basis) -> Coupling:
    """What was heard, and for other pairs what was given. An estimate stands only while most of
    the matrix rests on it."""
    heard_keys = tally.pairs_heard
    others = own.keys if basis.positions_only or not topology.network.estimated else own.keys[:0]
    keys = union(heard_keys[topology.can_meet(heard_keys)], others)
    heard = tally.of(keys)
    was_heard = heard.co_channel + heard.adjacent > 0
    shares = (
        np.where(
            was_heard, counts / np.maximum(heard.reports, 1e-30), look_up(own.keys, given, keys)
        )
        for counts, given in ((heard.co_channel, own.listed_share), (heard.adjacent, own.adjacent))
    )
    victim, source = ends_of(keys, topology.cells)
    return Coupling(victim, source, *(np.minimum(s, 1).astype(np.float64) for s in shares))
