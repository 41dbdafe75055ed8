"""The few tables onto which every vendor's file is mapped. The sheet reader knows these headers.

A table may leave columns out, and an empty value is unknown. Lists are parted by spaces.
`hopping` is "none", "baseband" or "synthesised"; `active` and `is BCCH` are "yes" or "no".
Each is an `AdaptedTable`, whose `notes` are to be shown as warnings once its rows are read.
"""

CELLS = (
    *("cell", "BSC", "site", "cell id", "site id", "LAC", "CI", "NCC", "BCC", "BSIC", "band"),
    *("active", "latitude", "longitude", "azimuth"),
    *("TRXs", "BCCH", "TCHs", "hopping", "HSN", "MAIO", "MA list"),
)
"""The last seven are for formats that have no TRXs of their own. The others give `TRXS`."""
TRXS = (
    *("cell", "BSC", "TRX id", "ARFCN", "is BCCH", "active"),
    *("hopping", "HSN", "MAIO", "MA list"),
)
"""A synthesised TRX needs no ARFCN. A `TRX id` is `PARENT/id` where commands name another object
than the cell: a channel group, or a further BTS of a segment."""
GROUPS = ("cell", "BSC", "channel group", "TCHs", "hopping", "HSN", "MAIO")
"""For channel groups whose cells stand in another file. `TCHs` may be an MA list."""
BCCH_GROUP = "0"
"""The channel group that holds the BCCH."""

NEIGHBOURS = ("cell", "BSC", "neighbour", "neighbour BSC")
"""The neighbour may be an external cell."""
EXTERNAL_CELLS = ("external cell", "BSC", "cell id", "LAC", "CI", "BCCH", "NCC", "BCC")
"""`BSC` is the one that holds the record. The cell may be another BSC's in the same network."""
MATRIX = ("victim", "interferer", "co-channel share", "adjacent share")
