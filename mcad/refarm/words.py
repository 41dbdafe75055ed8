"""A study's table and remarks, alike at the terminal and on its page."""

from collections.abc import Iterator

from mcad.errors import some_of
from mcad.gsm.notation import as_ranges
from mcad.matrix.words import basis_in_words
from mcad.refarm.blocks import CHANNEL_MHZ
from mcad.refarm.results import Option, Refarming
from mcad.report.words import number

_NAMED = 6
_ROUGH = 0.05
"""With more noise than this, a longer search is advised."""


def width(option: Option) -> str:
    return f"{option.channels * CHANNEL_MHZ:.1f} MHz" if option.channels else "nothing"


def title(option: Option) -> str:
    if not option.channels:
        return "With all channels"
    return width(option) + (f" in band {option.band}" if option.band else "")


def table(study: Refarming) -> dict[str, list[str]]:
    """By header. Columns that would be empty are left out."""
    rows = [_row(study, option) for option in (study.baseline, *study.options)]
    columns = {header: [row.get(header, "") for row in rows] for header in max(rows, key=len)}
    return {header: texts for header, texts in columns.items() if any(texts)}


def _row(study: Refarming, option: Option) -> dict[str, str]:
    row = {"give up": width(option), "band": option.band or ""}
    if option.interference is None or option.interference_range is None:
        return row | {"best block": "no plan" if option.positions else "none"}
    base, (low, high) = study.baseline.interference, option.interference_range
    rise, likely = option.channels and base, option.increase_range
    any_removed = any(each.trxs_removed for each in study.options)
    blocked = option.blocked_erlang if any_removed else None
    return row | {
        "best block": option.block or "",
        "guards": as_ranges(option.guard_channels),
        "centre, MHz": f"{option.centre_mhz[0]:.1f}" if option.centre_mhz else "",
        "channels": str(option.channels_given_up),
        "interference": f"{number(option.interference)} ±{number((high - low) / 2)}",
        "rise": f"{option.interference / rise - 1:+z.0%}" if rise else "",
        "likely rise": f"{likely[0]:+z.0%} to {likely[1]:+z.0%}" if likely and rise else "",
        "TRXs on it": ""
        if option.trxs_to_move is None or not option.block
        else str(option.trxs_to_move),
        "TRXs removed": str(option.trxs_removed) if any_removed else "",
        "more blocked": "" if blocked is None else number(blocked),
    }


def remarks(study: Refarming, option: Option) -> Iterator[str]:
    if option.problem:
        yield f"{option.problem[0].upper()}{option.problem[1:]}."
        return
    if option.block:
        tied = f" {some_of(option.as_good, _NAMED)} did as well." if option.as_good else ""
        tried = f"{len(option.rivals)} of {option.positions} positions were tried."
        yield f"Give up {option.given_up}. {tried}{tied}"
    if centre := option.centre_mhz:
        pcs = option.centre_mhz_if_pcs
        other = f" In PCS 1900 it is {pcs[0]:.1f} and {pcs[1]:.1f}." if pcs else ""
        yield f"The centre is {centre[0]:.1f} MHz down and {centre[1]:.1f} MHz up.{other}"
    if option.removals:
        dearest = sorted(option.removals, key=lambda each: -(each.blocked_erlang or 0))
        cells = some_of([f"{len(each.trxs)} in cell {each.cell}" for each in dearest], _NAMED)
        why = "No legal plan exists" if option.removal_proven else "No legal plan was found"
        yield f"{why} with all TRXs. Remove {option.trxs_removed}: {cells}."
        if not study.has_traffic:
            yield "No traffic is known, so all cells were taken to be equally loaded."
    for cells_named, text in (
        (option.shorter_lists, "MA lists lose channels, and need new MAIOs, in {}."),
        (option.short_of_lists, "TRXs leave a list that is too short, for fixed channels, in {}."),
        (option.other_sub_band, "These hopping cells change between P-GSM and E-GSM: {}."),
    ):
        if cells_named:
            yield text.format(some_of(cells_named, _NAMED))
    if lost := option.bcch_channels_lost:
        yield f"The range for BCCHs loses {lost} channels. Consider another network.bcch_spectrum."


def basis(study: Refarming) -> Iterator[str]:
    """What the figures are, and how far they can be trusted."""
    unit = "in Erlang, summed over the periods" if study.has_traffic else "a sum of coupling"
    on_air = study.on_air_interference
    today = "" if on_air is None else f" The plan on air has {number(on_air)}."
    yield f"Interference is {unit}, after a full retune with no limits or pins.{today}"
    if study.region_cells is not None:
        yield (
            f"The region's {study.region_cells} cells and {study.buffer_cells} in its buffer zone "
            "give the block up. All others keep their channels. Figures are for the whole network."
        )
    advice = " Raise --time-limit for finer figures." if study.noise > _ROUGH else ""
    yield (
        f"Each figure is the mean of three searches, with half their spread. One search is off by "
        f"about {study.noise:.1%}, and longer ones find better plans.{advice} Seed {study.seed}."
    )
    if study.estimated_coupling:
        yield (
            "The coupling comes from a propagation model, not from measurements. Take the "
            "interference, and the choice of the block, as a rough guide only."
        )
    elif not study.matrix["exact"]:
        yield (
            f"The matrix is in doubt: {basis_in_words(study.matrix)}. A plan that is fitted to it "
            "has more interference in truth than it shows."
        )
