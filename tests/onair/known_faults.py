"""Short histories in which the first release lost track of what was on air."""

PERIOD = "period", {}


def retuned_by_hand(*, told):
    return "manual_retune", {"key": "B2", "trx": 1, "choice": 0, "told": told}


def imported(change, key, channels):
    return "network_import", {"change": change, "key": key, "channels": channels}


KNOWN_FAULTS = {
    "a late command in a frozen window": ("command", [PERIOD, ("period", {"minutes_late": 12})]),
    "a file of one cell": ("command", [retuned_by_hand(told=True), PERIOD]),
    "an import before the confirmation": (
        "command-confirm",
        [("period", {"confirmed": False}), imported("remove cell", "C2", "none"), ("confirm", {})],
    ),
    "a command that ends half-way": ("command", [("period", {"outcome": "half"}), PERIOD]),
    "acknowledging drift while a period is due": (
        "confirm",
        [
            retuned_by_hand(told=False),
            ("dump", {}),
            ("period", {"outcome": "nothing"}),
            ("acknowledge", {}),
            PERIOD,
        ],
    ),
    "a dump older than the site": ("command", [PERIOD, ("late_dump", {"time_from": "file"})]),
    "an old dump after a plain cp": (
        "command",
        [PERIOD, ("late_dump", {"time_from": "nowhere"}), PERIOD, PERIOD],
    ),
    "a TRX removed": ("command", [imported("remove TRX", "A2", "true"), PERIOD]),
    "a renamed cell": (
        "command",
        [("rename", {"key": "A1", "aliased": True, "channels": "none"}), PERIOD],
    ),
    "a second, old sheet for a cell that may have been renamed": (
        "assume",
        [
            PERIOD,
            ("rename", {"key": "A1", "aliased": False, "channels": "none"}),
            imported("nothing", "A1", "first"),
        ],
    ),
    "a dump for each BSC": (
        "confirm",
        [("period", {"confirmed": False}), ("dump", {"part": "halves"}), PERIOD],
    ),
    "a replan at midday": (
        "assume",
        [PERIOD, imported("remove cell", "C2", "true"), ("period", {}), PERIOD],
    ),
    "a dead daemon": ("command", [PERIOD, PERIOD, ("downtime", {})]),
    "a period that nobody confirms": ("confirm", [("period", {"outcome": "nothing"}), PERIOD]),
    "a channel blocked in the settings": (
        "command",
        [*(("block_channel", {"channel": channel}) for channel in (16, 17, 18)), PERIOD, PERIOD],
    ),
    "a dump that voids a half-done period by its first word on a cell": (
        "confirm",
        [
            ("rename", {"key": "B1", "aliased": False, "channels": "none"}),
            ("block_channel", {"channel": 16}),
            ("period", {"outcome": "killed"}),
        ],
    ),
    "an old sheet that renames a cell in the middle of its retune": (
        "command-confirm",
        [
            ("period", {"confirmed": False}),
            ("rename", {"key": "C2", "aliased": False, "channels": "first"}),
            ("dump", {"part": "half"}),
            PERIOD,
        ],
    ),
    "a copied site": ("command", [PERIOD, ("copy_site", {}), ("operate", {"action": "replan"})]),
}
