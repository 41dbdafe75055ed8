"""Times `mcad ingest` beside a bare csv.reader and executemany, each as a whole process.

python -m benchmarks.ingest [--rows 1000000 10000000] [--cells 2000] [--shapes clean huawei]
"""

import argparse
import json
import sys
import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from benchmarks.process import Measured, measure, measure_command

BARE = """
import csv, sqlite3, sys
with open(sys.argv[1], newline="") as stream, sqlite3.connect(sys.argv[2]) as database:
    rows = csv.reader(stream, delimiter=sys.argv[3])
    columns = next(rows)
    database.execute(f"CREATE TABLE traffic ({','.join(f'c{n}' for n in range(len(columns)))})")
    database.executemany(f"INSERT INTO traffic VALUES ({','.join('?' * len(columns))})", rows)
"""
# In a process of its own, because a child's peak memory starts at its parent's.
MAKE_NETWORK = """
import pathlib, sys
from mcad.demo.town import make_town
from mcad.network.scen_writer import write_scen
network = make_town(int(sys.argv[1]), 1).network
write_scen(network, pathlib.Path(sys.argv[2]))
print(*(cell.name for cell in network.cells))
"""


class Shape(NamedTuple):
    header: str
    row: str
    time: str
    separator: str = ","
    by_cell: bool = False


SHAPES = {
    "clean": Shape("timestamp,cell,erlang", "{0},{1},{2}.{3:03}\n", "%Y-%m-%dT%H:%M:%SZ"),
    "quality": Shape(
        "timestamp,cell,erlang,quality", "{0},{1},{2}.{3:03},0.0{3:03}\n", "%Y-%m-%dT%H:%M:%SZ"
    ),
    "french": Shape("Date;Cellule;Trafic", "{0};{1};{2},{3:03}\n", "%d/%m/%Y %H:%M", ";", True),
    "huawei": Shape(
        "Result Time,Granularity Period,Object Name,Reliability,1278087438",
        '{0},15,"BSC1/GCELL:LABEL={1}, CellIndex=7",Reliable,{2}.{3:03}\n',
        "%Y-%m-%d %H:%M",
    ),
}


def write_traffic(path: Path, shape: Shape, cells: list[str], rows: int) -> int:
    """Quarter hours from the 13th of a month, which shows the order of day and month."""
    first = datetime(2019, 1, 13, tzinfo=UTC)
    count = -(-rows // len(cells))
    times = [(first + n * timedelta(minutes=15)).strftime(shape.time) for n in range(count)]
    if shape.by_cell:
        pairs = ((stamp, cell) for cell in cells for stamp in times)
    else:
        pairs = ((stamp, cell) for stamp in times for cell in cells)
    with path.open("w") as stream:
        stream.write(shape.header + "\n")
        stream.writelines(
            shape.row.format(*pair, *divmod(n * 7919 % 6007, 1000)) for n, pair in enumerate(pairs)
        )
    return len(times) * len(cells)


def compare(network: Path, cells: list[str], shape: Shape, rows: int) -> tuple[Measured, Measured]:
    with tempfile.TemporaryDirectory() as name:
        folder, file = Path(name), Path(name) / "traffic.csv"
        written = write_traffic(file, shape, cells, rows)
        measure("init", folder / "site", "--network", network)
        bare = measure_command(
            sys.executable, "-c", BARE, file, folder / "bare.db", shape.separator
        )
        ours = measure("--config", folder / "site" / "mcad.toml", "ingest", file, "--json")
    if (outcomes := json.loads(ours.output)[0]["rows"]) != {"stored": written}:
        sys.exit(f"{written} rows were written, but mcad counted {outcomes}")
    return ours, bare


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[1_000_000, 10_000_000])
    parser.add_argument("--cells", type=int, default=2000)
    parser.add_argument("--shapes", nargs="+", choices=SHAPES, default=list(SHAPES))
    options = parser.parse_args()
    print("| Rows | Shape | mcad, s | bare, s | ratio | mcad, CPU s | bare, CPU s | mcad, MB |")
    print("| ---: | --- |" + " ---: |" * 6)
    missed = False
    with tempfile.TemporaryDirectory() as folder:
        network = Path(folder) / "town.scen"
        made = measure_command(sys.executable, "-c", MAKE_NETWORK, -(-options.cells // 3), network)
        for rows in options.rows:
            for shape in options.shapes:
                ours, bare = compare(network, made.output.split(), SHAPES[shape], rows)
                ratio = ours.seconds / bare.seconds
                print(
                    f"| {rows:,} | {shape} | {ours.seconds:.1f} | {bare.seconds:.1f} | {ratio:.2f} "
                    f"| {ours.cpu_seconds:.1f} | {bare.cpu_seconds:.1f} | {ours.megabytes:.0f} |",
                    flush=True,
                )
                missed |= ours.seconds > rows / 100_000 or ratio > 2 or ours.megabytes > 500
    if missed:
        sys.exit("Missed: 10 s for a million rows, twice the bare time, or 500 MB.")


if __name__ == "__main__":
    main()
