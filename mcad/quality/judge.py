"""Did the cells around a retune get clearly worse than the untouched ones?

See docs/explanation/harm-check.md.
"""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np

from mcad.clock import utc_text
from mcad.config.quality import QualitySettings
from mcad.errors import some_of
from mcad.network.model import NO_CHANNEL, Network
from mcad.quality.contacts import Contacts, find_contacts
from mcad.quality.history import HOURS_A_DAY, Aired, Observations, hour_of
from mcad.quality.inquiry import Finding, Inquiry
from mcad.quality.usual import as_counts
from mcad.quality.verdict import State, Suspect, Verdict, WorseCell

_LEAST_PAST = timedelta(hours=HOURS_A_DAY)
_LEAST_PAST_INTERVALS = 3
_LEAST_CONTROLS = 15
_SHORT_INTERVAL_HOURS = 1.0
_MOST_SUSPECTS = 20
_ADJACENT_ODDS = 0.4
"""How likely a culprit an adjacent channel is, against a shared one."""


def judge(
    network: Network,
    observations: Observations,
    aired: Sequence[Aired],
    settings: QualitySettings,
    settled: datetime | None = None,
) -> Verdict:
    """Judges the retunes since `settings.watch_hours` before the newest quality figure.

    `aired` is in order of time, and begins with the plan that was on air before them. Retunes up to
    `settled` have been dealt with, and are not judged again. A verdict has no memory: harm stops
    being reported when its retune leaves the watch, so whoever acts on it must keep it.
    """
    observations = observations.only(observations.known.sum(axis=1) > 0)
    aired = [*aired[:1], *(new for old, new in pairwise(aired) if _retunes(old, new))]
    if not observations.intervals:
        return Verdict(State.NOT_KNOWN_YET, "There are no quality figures.")
    intervals = observations.intervals
    watch_from = intervals[-1].end - timedelta(hours=settings.watch_hours)
    watched = [
        step
        for step, (since, _) in enumerate(aired)
        if step and since >= watch_from and not (settled and since <= settled)
    ]
    if not watched:
        return Verdict(State.NO_HARM_SEEN, "No recent retune is left to judge.")
    if (since := aired[watched[0]].since) >= intervals[-1].end:
        return Verdict(State.NOT_KNOWN_YET, _too_few(since))
    enough = intervals[min(_LEAST_PAST_INTERVALS, len(intervals)) - 1].end
    enough = max(enough, intervals[0].start + _LEAST_PAST)
    judged = [step for step in watched if enough <= aired[step].since < intervals[-1].end]
    too_early = Verdict(
        State.NOT_KNOWN_YET,
        "The quality figures from before the retune do not show what is usual. "
        f"That takes a day at least, in {_LEAST_PAST_INTERVALS} intervals, with some bad samples.",
    )
    if not judged or len(intervals) < _LEAST_PAST_INTERVALS:
        return too_early
    # Retunes past the newest figure count as one, however long the figures have been missing.
    later = [Aired(first.since, aired[-1].plan) for first in aired[judged[-1] + 1 :][:1]]
    aired = [*aired[judged[0] - 1 : judged[-1] + 1], *later]
    inquiry = _open_inquiry(network, observations, aired, settings)
    if not inquiry:
        return too_early
    verdict = _conclude(network, inquiry, aired)
    return verdict if verdict.state == State.HARM or judged[0] == watched[0] else too_early


def _too_few(since: datetime) -> str:
    return f"There are too few quality figures since the retune of {utc_text(since)}."


def _retunes(old: Aired, new: Aired) -> bool:
    return bool(((old.plan != new.plan) & (new.plan != NO_CHANNEL)).any())


def _open_inquiry(
    network: Network, observations: Observations, aired: Sequence[Aired], settings: QualitySettings
) -> Inquiry | None:
    since = np.array([hour_of(moment) for moment, _ in aired[1:]])
    observations = observations.only(
        observations.start >= since[0] - settings.usual_days * HOURS_A_DAY
    )
    start, hours = observations.start, observations.hours
    contacts = find_contacts(network, [plan for _, plan in aired])
    # A retune drops the cell's calls, whether the new channel is good or not.
    quality = observations.quality.copy()
    for moment, (old, new) in zip(since, pairwise(aired), strict=True):
        during = (start <= moment) & (moment < start + hours) & (hours <= _SHORT_INTERVAL_HOURS)
        quality[np.ix_(during, network.trx_cell[old.plan != new.plan])] = np.nan
    observations = replace(observations, quality=quality)

    before = start + hours <= since[0]
    untouched = observations.known[~before].any(axis=0)
    untouched[contacts.cell] = untouched[contacts.partner] = False
    enough = untouched.sum() >= _LEAST_CONTROLS
    if not (counts := as_counts(observations, before, untouched | ~enough)):
        return None
    recent = start + hours > since[0] - HOURS_A_DAY
    return Inquiry(
        settings,
        contacts,
        replace(
            counts,
            seen=counts.seen[recent],
            usual=counts.usual[recent],
            common_rise=counts.common_rise[recent],
        ),
        past=counts.usual[before].sum(axis=0),
        start=start[recent],
        end=(start + hours)[recent],
        plan=np.searchsorted(since, (start + hours / 2)[recent]),
        site=network.cell_site,
        untouched=untouched if enough else None,
    )


def _conclude(network: Network, inquiry: Inquiry, aired: Sequence[Aired]) -> Verdict:
    in_cells = [*inquiry.harmed_pairs(), *inquiry.harmed_cells()]
    harm = [*in_cells, *inquiry.harmed_areas()]
    everywhere, outlasted = inquiry.network_rise() or (None, False)
    if everywhere and outlasted:
        harm.append(everywhere)
    if harm:
        step = min(finding.step for finding in harm)
        worse, suspects = _blame(network, inquiry.contacts, aired, in_cells or harm)
        reason = (
            f"After the retune of {utc_text(aired[step].since)}, these cells got clearly worse: "
        )
        reason += f"{some_of([cell.cell for cell in worse])}."
        if suspects:
            reason += f" The likeliest cause is {suspects[0]}."
        return Verdict(State.HARM, reason, worse, suspects, aired[step].since)

    doubts = [everywhere] if everywhere else list(inquiry.doubtful_cells())
    open_steps = [*inquiry.unseen_steps(), *(finding.step for finding in doubts)]
    if not open_steps:
        return Verdict(State.NO_HARM_SEEN, "The cells around the retunes are not clearly worse.")
    worse, suspects = _blame(network, inquiry.contacts, aired, doubts)
    if everywhere:
        reason = (
            "Most of the network got worse after a retune, and too few cells are untouched to "
            "compare with. It may be a bad day."
        )
    elif doubts:
        reason = f"These cells got worse after a retune: {some_of([cell.cell for cell in worse])}. "
        reason += "They may have faults of their own."
    else:
        reason = _too_few(aired[min(open_steps)].since)
    return Verdict(State.NOT_KNOWN_YET, reason, worse, suspects)


def _blame(
    network: Network, contacts: Contacts, aired: Sequence[Aired], findings: Sequence[Finding]
) -> tuple[tuple[WorseCell, ...], tuple[Suspect, ...]]:
    """Pairs rank high if both cells got worse, if they share a channel, and if they came then."""
    ratio = np.ones(len(network.cells))
    blamed = np.zeros(len(contacts.step), np.bool_)
    for finding in findings:
        np.maximum.at(ratio, finding.cells, finding.ratios)
        involved = np.isin(contacts.cell, finding.cells) | np.isin(contacts.partner, finding.cells)
        blamed |= involved & (contacts.step == finding.step)
    rise = np.log(ratio)[[contacts.cell, contacts.partner]]
    score = (rise.sum(axis=0) + 2 * rise.min(axis=0)) * np.where(
        contacts.adjacent, _ADJACENT_ODDS, 1
    )
    rows = np.flatnonzero(blamed & (contacts.cell != contacts.partner))
    suspects: dict[frozenset[int], Suspect] = {}
    for row in rows[np.argsort(-score[rows], kind="stable")][: 2 * _MOST_SUSPECTS]:
        cell, partner = int(contacts.cell[row]), int(contacts.partner[row])
        suspect = Suspect(
            network.cells[cell].name,
            int(contacts.channel[row]),
            network.cells[partner].name,
            int(contacts.partner_channel[row]),
            aired[contacts.step[row]].since,
            on_air=bool(contacts.held[row, -1]),
        )
        suspects.setdefault(frozenset((cell, partner)), suspect)
    worst_first = np.argsort(-ratio, kind="stable")[: (ratio > 1).sum()]
    worse = tuple(WorseCell(network.cells[cell].name, float(ratio[cell])) for cell in worst_first)
    return worse, tuple(suspects.values())[:_MOST_SUSPECTS]
