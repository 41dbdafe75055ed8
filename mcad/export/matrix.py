"""Writes a matrix as a sheet that mcad, and other tools, can read."""

from typing import TextIO

from mcad.export.sheets import as_csv
from mcad.matrix.model import Matrix, Origin
from mcad.network.model import Network

_HEADER = "victim,interferer,co-channel share,adjacent share,rests on,doubt\n"
_PAIRS_AT_ONCE = 100_000


def write_matrix(stream: TextIO, network: Network, matrix: Matrix) -> None:
    names = [as_csv([[cell.name]]).rstrip("\n") for cell in network.cells]
    origins = [origin.name.lower() for origin in Origin]
    columns = matrix.victim, matrix.source, matrix.co_channel, matrix.adjacent
    stream.write(_HEADER)
    for first in range(0, len(matrix.victim), _PAIRS_AT_ONCE):
        parts = (c[first : first + _PAIRS_AT_ONCE] for c in (*columns, matrix.origin, matrix.doubt))
        stream.writelines(
            f"{names[victim]},{names[source]},{co:.6f},{adjacent:.6f},{origins[origin]},{doubt:.6f}\n"
            for victim, source, co, adjacent, origin, doubt in zip(
                *(part.tolist() for part in parts), strict=True
            )
        )
