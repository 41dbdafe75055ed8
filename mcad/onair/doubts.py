"""Why mcad may not know a TRX's channel, and what the operator can do about it."""

from enum import IntEnum
from typing import Self


class Cause(IntEnum):
    """The numbers are stored."""

    NONE = 0
    UNDER_WAY = 1
    UNCONFIRMED = 2
    COMMAND_FAILED = 3
    UNDATED_DUMP = 4
    SHEET_DIFFERS = 5
    MAYBE_RENAMED = 6
    NEVER_TOLD = 7
    EXTRA_TRXS = 8
    MISSING_TRXS = 9
    DRIFTED = 10
    """Only of the past: other hands retuned it, at some time between two pieces of evidence."""
    RESTORED = 11

    @property
    def label(self) -> str:
        return self.name.lower().replace("_", "-")

    @classmethod
    def labelled(cls, label: str) -> Self:
        return cls[label.upper().replace("-", "_")]


OF_A_RETUNE = (Cause.UNDER_WAY, Cause.UNCONFIRMED, Cause.COMMAND_FAILED)
"""The TRX has either its channel from before a step, or that from after it."""
HOLDING_ALL = (Cause.UNCONFIRMED, Cause.COMMAND_FAILED, Cause.UNDATED_DUMP, Cause.RESTORED)
"""The way in which mcad acts or learns is itself in doubt. Other causes hold only nearby cells."""
OF_EQUIPMENT = (Cause.NEVER_TOLD, Cause.EXTRA_TRXS, Cause.MISSING_TRXS)
"""Some sheets are like this for good, so the operator may choose to live with it."""

_DUMP = "Drop a new dump into the inbox, or run `mcad deployed set FILE`."
_DATED_DUMP = (
    "Drop a new dump into the inbox, with its time in its name, or run `mcad deployed set FILE`."
)
_IMPORT = "Import the network with their true TRX counts."
EXPLANATIONS = {
    Cause.UNDER_WAY: ("are being retuned", "Confirm the period, or send a dump."),
    Cause.UNCONFIRMED: (
        "may or may not have been retuned",
        f"{_DATED_DUMP} If you are sure, run `mcad deployed confirm --period {{period}}` or "
        "`mcad deployed unchanged`.",
    ),
    Cause.COMMAND_FAILED: (
        "may have been retuned in part",
        f"{_DATED_DUMP} If you are sure that nothing changed, run `mcad deployed unchanged`.",
    ),
    Cause.RESTORED: (
        "may have been retuned since the backup that was restored",
        f"{_DATED_DUMP} If `mcad deployed show` is right, run `mcad deployed unchanged`.",
    ),
    Cause.UNDATED_DUMP: (
        "have earlier channels or hopping in a dump that does not say when it was taken",
        f"{_DUMP} A time in the dump's name, as in dump-20260317T0105.csv, avoids this.",
    ),
    Cause.SHEET_DIFFERS: (
        "have channels in the imported sheet that mcad does not know of",
        f"{_DUMP} If the sheet is wrong, run `mcad deployed unchanged`.",
    ),
    Cause.MAYBE_RENAMED: (
        "appeared as others vanished, and may be those cells",
        "Run `mcad deployed rename OLD NEW`, or send a dump. If they are new, run "
        "`mcad deployed new`.",
    ),
    Cause.NEVER_TOLD: (
        "have TRXs whose channels no file has given",
        f"{_DUMP} If these TRXs are not on air yet, run `mcad deployed new`.",
    ),
    Cause.EXTRA_TRXS: ("have more TRXs in a dump than in the network", _IMPORT),
    Cause.MISSING_TRXS: (
        "have fewer TRXs than before, and it is not known which remain",
        f"{_IMPORT} If you have done so, send a dump.",
    ),
}
"""What is the matter with the cells, and what to do."""
