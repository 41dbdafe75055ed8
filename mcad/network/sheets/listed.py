"""The channels in a cell's row, for other programs. `radios` also reads how they hop."""

from mcad.gsm import notation
from mcad.network.findings import Findings
from mcad.network.sheets.columns import Record


def listed_channels(row: Record, trx_count: int | None, findings: Findings) -> list[int | None]:
    """The BCCH, then the TCHs. Some lists repeat the BCCH."""
    bcch = findings.parse(row.get("bcch"), notation.arfcn)
    tchs = findings.parse(row.get("tchs"), notation.arfcn_list) or []
    if bcch in tchs and len(tchs) + 1 != trx_count:
        tchs.remove(bcch)
    return [bcch, *tchs]
