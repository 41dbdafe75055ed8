"""Times storing made-up measurements, and reading them back, each as a whole process.

python -m benchmarks.measurements [--cells 20000] [--days 28] [--reports 500000]
"""

import argparse
import json
import random
import sys
import tempfile
from collections.abc import Iterator
from datetime import date, timedelta
from pathlib import Path

from benchmarks.ingest import MAKE_NETWORK
from benchmarks.process import Measured, measure, measure_command

CHANNELS, BSICS = 25, 2
READ_BACK = """
import datetime, pathlib, sys
from mcad.site import Site
from mcad.store.measurements import reports_between
site = Site.open(pathlib.Path(sys.argv[1]))
with site.database.read() as session:
    since = datetime.datetime(2000, 1, 1, tzinfo=datetime.UTC)
    batches = reports_between(session, site.network(session), since, site.clock())
    print(sum(len(batch.cell) for batch in batches))
"""
MOST_SECONDS_A_MILLION, MOST_MEGABYTES = 10, 500


def clean_rows(cells: list[str], days: range, rng: random.Random) -> Iterator[str]:
    yield "timestamp,cell,bcch,bsic,reports,co_channel,adjacent\n"
    for day in days:
        stamp = f"{date(2024, 1, 1) + timedelta(day)}T00:00:00Z"
        for number, cell in enumerate(cells):
            reports = 100 + int(rng.lognormvariate(10, 1))
            for row in range(CHANNELS * BSICS):
                heard = int(reports * rng.random() ** 12 / 2)
                bcch, bsic = 1 + row // BSICS, (number + row) % 64
                yield f"{stamp},{cell},{bcch},{bsic},{reports},{heard},{heard // 10}\n"


def feed_lines(count: int, rng: random.Random) -> Iterator[str]:
    for number in range(count):
        heard = [
            {"IDX": index, "ARFCN": index + 1, "BSIC": index, "POWER": rng.randrange(-105, -60)}
            for index in rng.sample(range(12), 6)
        ]
        measured = {"BS_POWER": 1, "DL_MEAS": {"RXL-FULL": -75, "RXL-SUB": -75}, "NEIGH": heard}
        head = {"time": 1_600_000_000 + number // 50, "imsi": "001010000000001", "scenario": ""}
        yield json.dumps(head | {"chan_info": {"bts_nr": 0}, "meas_rep": measured}) + "\n"


def show(what: str, rows: int, cost: Measured) -> None:
    figures = f"{cost.seconds:.1f} | {cost.cpu_seconds:.1f} | {cost.megabytes:.0f}"
    print(f"| {what} | {rows:,} | {figures} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=20_000)
    parser.add_argument("--days", type=int, default=28)
    parser.add_argument("--reports", type=int, default=500_000)
    options, rng = parser.parse_args(), random.Random(1)
    print("| Job | Rows | s | CPU s | MB |\n| --- |" + " ---: |" * 4)
    with tempfile.TemporaryDirectory() as name:
        network, site, file = (Path(name, part) for part in ("town.scen", "site", "file"))
        made = measure_command(sys.executable, "-c", MAKE_NETWORK, -(-options.cells // 3), network)
        cells, config = made.output.split(), site / "mcad.toml"
        measure("init", site, "--network", network)

        def ingest(what: str, lines: Iterator[str], rows: int, **variables: str) -> Measured:
            with file.open("w") as stream:
                stream.writelines(lines)
            cost = measure("--config", config, "ingest", file, "--json", **variables)
            if (outcomes := json.loads(cost.output)[0]["rows"]) != {"stored": rows}:
                sys.exit(f"{rows} rows were written, but mcad counted {outcomes}")
            show(what, rows, cost)
            return cost

        daily = len(cells) * CHANNELS * BSICS
        ingest("Ingest one day", clean_rows(cells, range(1), rng), daily)
        rows = daily * options.days
        whole = ingest(
            "Ingest all days in one file", clean_rows(cells, range(options.days), rng), rows
        )
        read_back = measure_command(sys.executable, "-c", READ_BACK, config)
        show("Read all days back", int(read_back.output), read_back)
        size = (site / "state" / "mcad.db").stat().st_size
        naming = json.dumps({"0": cells[0]})
        ingest(
            "Ingest meas_json",
            feed_lines(options.reports, rng),
            options.reports,
            MCAD_MEASUREMENTS__OSMO_CELLS=naming,
        )
    print(f"\nThe database has {size / rows:.1f} bytes for each row.")
    if whole.seconds > MOST_SECONDS_A_MILLION * rows / 1e6 or whole.megabytes > MOST_MEGABYTES:
        sys.exit(f"Missed: {MOST_SECONDS_A_MILLION} s for a million rows, or {MOST_MEGABYTES} MB.")


if __name__ == "__main__":
    main()
