"""The page that plots a study."""

from collections.abc import Iterator
from pathlib import Path

from mcad.refarm import words
from mcad.refarm.results import Option, Refarming
from mcad.report.charts import Chart, Point, Series, draw, round_ticks
from mcad.report.page import write_page


def write_refarming(study: Refarming, path: Path) -> None:
    remarks = [
        (words.title(option), list(words.remarks(study, option)), option.removals)
        for option in (study.baseline, *study.options)
    ]
    write_page(
        "refarm.html",
        path,
        study=study,
        charts=list(_charts(study)),
        table=words.table(study),
        remarks=[each for each in remarks if each[1]],
        basis=list(words.basis(study)),
    )


def _charts(study: Refarming) -> Iterator[Chart]:
    for band in dict.fromkeys(option.band for option in study.options):
        own = [o for o in study.options if o.band == band and o.interference is not None]
        if own:
            options = sorted([study.baseline, *own], key=lambda option: option.channels_given_up)
            yield from _of_band(study, options, f" in band {band}" if band else "")


def _of_band(study: Refarming, options: list[Option], where: str) -> Iterator[Chart]:
    ticks = round_ticks(options[-1].channels_given_up, whole=True)
    extent = 0, ticks[-1][0]
    line: list[Point] = [(o.channels_given_up, o.interference or 0.0) for o in options]
    series = [Series("Best block", "plan", line, "dotted-line")]
    if (on_air := study.on_air_interference) is not None:
        series.insert(0, Series("Plan on air", "deployed", [(end, on_air) for end in extent]))
    if removing := [point for point, o in zip(line, options, strict=True) if o.trxs_removed]:
        series.append(Series("With TRXs removed", "chosen", removing, "dots"))
    doubt = "" if study.matrix["exact"] else " It rests on a matrix that is in doubt."
    caption = f"By the channels given up, with their guards.{doubt}"
    yield draw(f"Interference{where}", caption, series, ticks, extent)
    if removing:
        counts: list[Point] = [(o.channels_given_up, o.trxs_removed) for o in options]
        series = [Series("TRXs removed", "fixed", counts, "dotted-line")]
        caption = "So that a legal plan is left."
        yield draw(f"TRXs to remove{where}", caption, series, ticks, extent, whole=True)
