"""A small made-up town, its files, and sites for it."""

import csv
import tempfile
from collections import defaultdict
from datetime import timedelta
from functools import cache
from pathlib import Path

import numpy as np

from mcad.clock import system_clock
from mcad.demo.town import make_town
from mcad.intake.creation import create_site
from mcad.network.scen_writer import write_scen
from mcad.publish.files import open_csv, write_plan
from mcad.store import schema
from mcad.store.database import SQLITE_FILE, Database
from mcad.store.traffic import period_traffic
from mcad.traffic.clean import write_clean

HOUR = timedelta(hours=1)


@cache
def small_town():
    return make_town(12, seed=3)


def save_plan(path, plan, network=None):
    with open_csv(path) as stream:
        write_plan(stream, network or small_town().network, plan)
    return path


def save_town(folder):
    """Returns the network's file and the legacy plan's."""
    folder.mkdir(parents=True, exist_ok=True)
    write_scen(small_town().network, folder / "town.scen")
    return folder / "town.scen", save_plan(folder / "legacy.csv", small_town().legacy_plan())


def save_traffic(path, until=None, hours=72):
    """The whole hours before `until`. The file appears at once, as by a careful upload."""
    end = (until or system_clock()).replace(minute=0, second=0, microsecond=0)
    starts = [end - back * HOUR for back in range(hours, 0, -1)]
    town, draft = small_town(), path.with_suffix(".part")
    with open_csv(draft) as stream:
        write_clean(
            stream, [cell.name for cell in town.network.cells], starts, town.traffic(starts)
        )
    return draft.rename(path)


@cache
def _empty_database():
    with tempfile.TemporaryDirectory() as folder:
        database = Database.sqlite(Path(folder, SQLITE_FILE))
        database.create_file()
        schema.upgrade(database)
        database.close()
        return database.sqlite_path.read_bytes()


def skip_migrations(folder, chosen):
    """Gives a new SQLite site a copy of an empty database, which is quicker than making one."""
    if not chosen.keys() & {"storage__url", "storage__path"}:
        (folder / "state").mkdir()
        (folder / "state" / SQLITE_FILE).write_bytes(_empty_database())


def town_site(folder, clock=system_clock, *, deployed=True, **chosen):
    """Settings are given as `section__key=value`."""
    network_file, plan_file = save_town(folder)
    skip_migrations(folder, chosen)
    settings = {key.replace("__", "."): value for key, value in chosen.items()}
    return create_site(folder, network_file, plan_file if deployed else None, settings, clock)[0]


def read_rows(path):
    with path.open(encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream))


def read_plans(path):
    """A plan file as a list of `{(cell, trx): arfcn}`, read with none of mcad's code."""
    plans = defaultdict(dict)
    for row in read_rows(path):
        plans[int(row.get("period", 0))][row["cell"], int(row["trx"])] = int(row["arfcn"])
    return [plans[period] for period in sorted(plans)]


def count_changes(before, after):
    return sum(before[trx] != arfcn for trx, arfcn in after.items() if trx in before)


def stored_traffic(site):
    """Every stored value of the last 200 days, by period and then by cell."""
    periods = site.calendar.periods_between(site.clock() - 200 * 24 * HOUR, site.clock())
    with site.database.read() as session:
        erlang = period_traffic(session, site.network(session), list(periods))
    return erlang[~np.isnan(erlang)].round(4).tolist()
