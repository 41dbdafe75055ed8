"""A gain's range, and what a matrix rests on, alike in the report and at the terminal."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeGuard

if TYPE_CHECKING:
    from mcad.matrix.model import Measured

POSITIONS_ONLY = (
    "Only positions are known, and a plan that is fitted to them is often worse than one that "
    "works. So mcad repairs, and makes only the changes that clearly pay on the estimate. Give it "
    "measurements or a matrix, or set matrix.wariness = 0 for a full retune."
)
NOTHING_PAYS = (
    "No change was found that would pay for its retune, so the deployed plan stays. "
    "solver.change_price sets what a change must save."
)
_FINE = 0.1
_NOTABLE_NOISE = 1.15


def _percents(gain_range: Sequence[float]) -> list[str]:
    decimals = 1 if max(map(abs, gain_range)) < _FINE else 0
    return [f"{abs(end):.{decimals}%}" for end in gain_range]


def is_range(gain_range: Sequence[float] | None) -> TypeGuard[Sequence[float]]:
    """With an exact matrix, or no change, its two ends are one figure."""
    return gain_range is not None and gain_range[0] != gain_range[1]


def gain_in_words(gain_range: Sequence[float], what: str = "") -> str:
    """Such as "30% to 45% less interference than", to be followed by the baseline's name."""
    (low, high), (first, second) = gain_range, _percents(gain_range)
    if low < 0 < high:
        return f"between {first} more and {second} less{what} than"
    if high <= 0:
        first, second = second, first
    span = f"about {first}" if first == second else f"{first} to {second}"
    return f"{span} {'less' if high > 0 else 'more'}{what} than"


def why_few_changes(summary: Mapping[str, Any]) -> str | None:
    """Of a planner's summary."""
    if declined := summary.get("declined_gain_range"):
        return (
            f"The best changes found would give {gain_in_words(declined, ' interference')} the "
            "deployed plan, so that plan stays. `mcad matrix check` says what to measure."
        )
    if summary.get("restrained"):
        return POSITIONS_ONLY
    return NOTHING_PAYS if summary.get("nothing_pays") else None


def gain_as_change(gain_range: Sequence[float] | None) -> str:
    """Such as "-45% to -30%"."""
    if gain_range is None:
        return ""
    ends = zip(gain_range, _percents(gain_range), strict=True)
    worst, best = (f"{'-' if end > 0 else '+'}{text}" if end else "0%" for end, text in ends)
    return best if best == worst else f"{best} to {worst}"


def basis_in_words(summary: Mapping[str, Any]) -> str:
    """Of `Matrix.summary()`."""
    shares = [(kind, share) for kind, share in summary["weight"].items() if round(share, 2)]
    parts = [", ".join(f"{share:.0%} {kind}" for kind, share in shares) or "empty"]
    if round(missing := summary["missing_share"], 2):
        parts.append(f"about {missing:.0%} of the pairs that interfere have no value")
    if summary["noise_factor"] > _NOTABLE_NOISE and not summary["positions_only"]:
        judged = "are" if summary["learnt"] else "are taken to be"
        parts.append(f"values {judged} off by a factor of about {summary['noise_factor']:.1f}")
    return "; ".join(parts)


def measurement_remarks(measured: "Measured | None") -> Iterator[str]:
    """What was heard, and could not be used."""
    if measured is None:
        return
    if measured.octal_bsics:
        yield "The network's BSICs are read as two octal digits, which fits what was heard."
    of_all = f"of the {measured.rows:,} rows that heard a cell"
    if count := measured.ambiguous_rows:
        yield (
            f"{count:,} {of_all} are ambiguous: two cells in reach had that BCCH and BSIC. "
            "Their pairs are estimated. `mcad matrix check` lists the strongest."
        )
    if count := measured.unknown_rows:
        yield (
            f"{count:,} {of_all} name a BCCH and BSIC that no cell in reach had. Check the plan "
            "on air and the BSICs, or add the other network's cells as external ones."
        )
