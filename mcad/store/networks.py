"""Versions of the network, and plans that stay readable from one version to the next."""

from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property

import numpy as np
from sqlmodel import Session, select

from mcad.network.model import NO_BSIC, NO_CHANNEL, Bsics, Cell, Flags, Ints, Network, Plan
from mcad.store.blobs import Arrays, digest_of, load_arrays, save_arrays
from mcad.store.ledger import storable
from mcad.store.packing import pack, unpack
from mcad.store.tables import KnownCell, NetworkVersion, current_version


@dataclass(frozen=True, eq=False)
class StoredNetwork:
    version: NetworkVersion
    network: Network
    cell_ids: Ints
    """[cell]: the lasting identity of each cell of `network`."""

    @cached_property
    def _index_of_id(self) -> Ints:
        index = np.full(self.cell_ids.max() + 2, -1, np.int32)
        index[self.cell_ids] = np.arange(len(self.cell_ids))
        return index

    def indices(self, cell_ids: Ints) -> Ints:
        """Where these cells stand in this version; -1 for those that it lacks."""
        return self._index_of_id[np.minimum(cell_ids, len(self._index_of_id) - 1)]

    def places(self, cell_ids: Ints, trxs: Ints) -> tuple[Flags, Ints]:
        """Which of these TRXs this version has, and where those stand in a plan."""
        cells = self.indices(cell_ids)
        present = (cells >= 0) & (trxs < self.network.trx_counts[cells])
        return present, self.network.trx_start[cells[present]] + trxs[present]

    def save_plan(self, session: Session, plan: Plan, bsics: Bsics | None = None) -> str:
        return save_arrays(session, self._plan_arrays(plan) | self._bsic_arrays(plan, bsics))

    def plan_digest(self, plan: Plan, bsics: Bsics | None = None) -> str:
        return digest_of(self._plan_arrays(plan) | self._bsic_arrays(plan, bsics))

    def load_bsics(self, session: Session, digest: str | None) -> Bsics:
        """Those that go with a saved plan. With no plan, the network's own."""
        saved, bsics = load_arrays(session, digest) if digest else {}, self.network.bsics.copy()
        if "bsic" in saved:
            cells = self.indices(saved["bsic_cell_id"])
            own = (cells >= 0) & ~self.network.external[cells]
            bsics[cells[own]] = saved["bsic"][own]
        return bsics

    def network_under(self, session: Session, digest: str | None) -> Network:
        """With the BSICs of a saved plan."""
        return self.network.with_bsics(self.load_bsics(session, digest))

    def load_plan(self, session: Session, digest: str) -> Plan:
        """A plan saved with any version. TRXs that it did not have get no channel."""
        saved, network = load_arrays(session, digest), self.network
        present, places = self.places(saved["cell_id"], saved["trx"])
        plan = network.empty_plan()
        plan[places] = saved["arfcn"][present]
        return network.with_given(plan)

    def _bsic_arrays(self, plan: Plan, bsics: Bsics | None) -> Arrays:
        """Only those that are not the network's, so a plan that changes none keeps its digest."""
        if bsics is None:
            return {}
        network = self.network
        on_air = (plan[network.bcch_trx] != NO_CHANNEL) & ~network.external
        cells = np.flatnonzero(on_air & (bsics != network.bsics) & (bsics != NO_BSIC))
        cells = cells[np.argsort(self.cell_ids[cells])]
        ids = self.cell_ids[cells].astype("<i4")
        return {"bsic_cell_id": ids, "bsic": bsics[cells].astype("i1")} if len(cells) else {}

    def _plan_arrays(self, plan: Plan) -> Arrays:
        cell_ids = self.cell_ids[self.network.trx_cell]
        order = np.argsort(cell_ids, kind="stable")
        order = order[(plan[order] != NO_CHANNEL) & ~self.network.given[order]]
        return {
            "cell_id": cell_ids[order].astype("<i4"),
            "trx": self.network.trx_number[order].astype("i1"),
            "arfcn": plan[order].astype("<i2"),
        }


def save_network(session: Session, network: Network, source: str, now: datetime) -> StoredNetwork:
    """Makes `network` the current version. If it is that already, no new version is made."""
    cell_ids = identify(session, network.cells)
    digest = save_arrays(session, pack(network) | {"cell_ids": cell_ids})
    version = current_version(session)
    if not version or version.digest != digest:
        version = NetworkVersion(
            created_at=now,
            name=storable(network.name),
            source=storable(source),
            digest=digest,
            estimated=network.estimated,
            cells=int(np.count_nonzero(~network.external)),
            trxs=int(network.trx_counts[~network.external].sum()),
        )
        session.add(version)
        session.flush()
    return StoredNetwork(version, network, cell_ids)


def load_network(session: Session, version: NetworkVersion) -> StoredNetwork:
    arrays = load_arrays(session, version.digest)
    network = unpack(arrays)
    if version.source.lower().endswith(".scen"):  # the first format did not record this
        network = replace(network, exact=True)
    return StoredNetwork(version, network, arrays["cell_ids"])


def earlier_identity(session: Session, name: str) -> int | None:
    """Of a cell of any version, by `name` or `BSC/name`, if that fits just one."""
    found = [
        row.id
        for row in session.exec(select(KnownCell))
        if storable(name) in (row.name, f"{row.bsc}/{row.name}")
    ]
    return found[0] if len(found) == 1 else None


def rename_cell(session: Session, cell_id: int, cell: Cell) -> None:
    """Gives an identity the name of `cell`, and takes that name from any other."""
    bsc, name = storable(cell.bsc), storable(cell.local_name)
    for other in session.exec(select(KnownCell).filter_by(bsc=bsc, name=name)):
        other.name = f"{name} (replaced, {other.id})"
    row = session.get_one(KnownCell, cell_id)
    row.bsc, row.name = bsc, name
    session.flush()


def identify(session: Session, cells: tuple[Cell, ...]) -> Ints:
    """A cell keeps its identity by BSC and name, or by name alone if it moved to another BSC."""
    known = {(row.bsc, row.name): row for row in session.exec(select(KnownCell))}
    keys = [(storable(cell.bsc), storable(cell.local_name)) for cell in cells]
    unclaimed = defaultdict(list)
    for key in known.keys() - set(keys):
        unclaimed[key[1]].append(known[key])
    newcomers = [key for key in keys if key not in known]
    namesakes = Counter(name for _, name in newcomers)
    for bsc, name in newcomers:
        moved = len(unclaimed[name]) == namesakes[name] == 1
        row = known[bsc, name] = unclaimed[name][0] if moved else KnownCell(bsc=bsc, name=name)
        row.bsc = bsc
        session.add(row)
    session.flush()
    return np.array([known[key].id for key in keys], np.int32)
