"""Imports a new version of the network, and carries what is known of it over."""

from dataclasses import dataclass, field, replace

import numpy as np
from sqlmodel import func, select

from mcad.errors import some_of
from mcad.intake.renaming import renames_in
from mcad.network.fitting import configuration_of, fit_to_plan
from mcad.network.model import NO_CHANNEL, Network, Plan
from mcad.onair.belief import Belief
from mcad.onair.bsics import carry_bsics, fitted_on_air
from mcad.onair.carrying import Imported, carry_over
from mcad.onair.findings import remarks
from mcad.onair.past import last_known
from mcad.onair.publication import changing
from mcad.onair.timeline import Timeline
from mcad.onair.versions import adopt, record_rules, without_blocked
from mcad.planning.budget import pinned_trxs
from mcad.planning.scope import held_notes
from mcad.site import Site
from mcad.store import ledger
from mcad.store.networks import identify, rename_cell, save_network
from mcad.store.tables import KnownCell, NetworkVersion, current_version


@dataclass(frozen=True)
class Import:
    version: NetworkVersion
    changed: bool
    notes: list[str] = field(default_factory=list)
    """About the plan on air under the new rules."""


def import_network(site: Site, network: Network, source: str, listed: Plan | None = None) -> Import:
    """Withdraws what was planned for the old version, and asks the daemon for a replan.

    `listed` has the channels that the network's own sheets give.
    """
    pinned_trxs(network, site.settings.limits)
    network = without_blocked(network, site.settings)
    notes: list[str] = []
    with changing(site) as timeline:
        session = timeline.session
        if is_first := not current_version(session):
            save_network(session, network, source, timeline.now)
        earlier = _with_new_names(timeline, network, notes)
        if timeline.last_deployment():
            belief = _carried(timeline, network, source, listed, notes)
            belief = carry_bsics(timeline.tracker, belief, source, notes.append)
            told = configuration_of(belief.network, earlier)
            network = fitted_on_air(belief, notes.append, told)
            notes += held_notes(network, belief.plan)
        else:
            belief = _carried(timeline, network, source, None, notes)
            if listed is not None:
                network = fit_to_plan(network, listed, notes.append)
                notes.append(
                    f"No plan is on air. `mcad deployed set` would use the channels in {source}."
                )
            notes += held_notes(network, listed)
        changed = adopt(timeline, network, source, belief) or is_first
        timeline.tracker.commit("network import", f"see the import of {source}", new_rules=changed)
        record_rules(timeline)
        ledger.clear_flag(session, "import-needed")
        if timeline.last_deployment():
            notes += remarks(timeline)
    return Import(timeline.tracker.stored.version, changed, notes)


def _with_new_names(timeline: Timeline, network: Network, notes: list[str]) -> Network:
    """The version before, once its renamed cells have the names that `network` gives them."""
    stored = timeline.tracker.stored
    cells, renamed = list(stored.network.cells), []
    for new, old in renames_in(
        network, stored.network, timeline.site.settings.traffic.aliases
    ).items():
        cell = network.cells[new]
        rename_cell(timeline.session, int(stored.cell_ids[old]), cell)
        renamed.append(f"{cells[old].name} to {cell.name}")
        cells[old] = replace(cells[old], name=cell.name)
    if renamed:
        notes.append(f"Renamed, with their channels and their history: {some_of(renamed, 5)}.")
        timeline.audit("rename", ", ".join(renamed))
    return replace(stored.network, cells=tuple(cells))


def _carried(
    timeline: Timeline, network: Network, source: str, listed: Plan | None, notes: list[str]
) -> Belief:
    tracker, session = timeline.tracker, timeline.session
    highest_id = session.exec(select(func.max(KnownCell.id))).one()
    cell_ids = identify(session, network.cells)
    was = tracker.stored.indices(cell_ids)
    returning = (was < 0) & (cell_ids <= highest_id)
    coming = replace(tracker.stored, network=network, cell_ids=cell_ids)
    recalled, doubted = last_known(timeline, coming, returning)
    # A sheet cannot settle what was in doubt when the cell left.
    listed = np.where(
        doubted[network.trx_cell], NO_CHANNEL, NO_CHANNEL if listed is None else listed
    )
    imported = Imported(network, listed.astype(np.int32), was, returning, recalled)
    live = timeline.last_deployment() is not None
    most_new = timeline.site.settings.control.max_first_channels if live else None
    now = timeline.now.timestamp()
    carried = carry_over(tracker.belief, imported, tracker.history(), now, most_new)
    plan = carried.belief.plan
    if taken := [f"{network.trx_name(t)} on {plan[t]}" for t in np.flatnonzero(carried.taken)]:
        notes.append(f"Taken as on air, from {source}: {some_of(taken, 5)}.")
        timeline.audit("network import", notes[-1])
    if outdated := [network.cells[cell].name for cell in carried.outdated]:
        notes.append(
            f"For {len(outdated):,} cells, {source} lists channels that have been retuned since: "
            f"{some_of(outdated, 5)}. They were passed over. If they are on air after all, run "
            f"`mcad deployed set {source}`."
        )
    return carried.belief
