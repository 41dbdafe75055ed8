"""`mcad matrix`: what the interference matrix rests on, and the matrix itself."""

import sys
from collections.abc import Iterator
from pathlib import Path
from textwrap import fill
from typing import TYPE_CHECKING, Annotated

import typer

from mcad.cli.common import (
    LABEL_WIDTH,
    AsJson,
    check_writable,
    note,
    open_site,
    optional_settings,
    print_json,
    print_table,
    say,
)
from mcad.cli.network import OptionalNetwork
from mcad.cli.sources import Measurements
from mcad.errors import InputError, some_of
from mcad.matrix.words import POSITIONS_ONLY, measurement_remarks

if TYPE_CHECKING:
    from mcad.matrix.advice import Advice
    from mcad.matrix.model import Basis, Matrix, Measured
    from mcad.network.model import Network, Plan
    from mcad.site import Site

    Subject = tuple[Network, Plan | None, Matrix]

matrix_app = typer.Typer(help="Check and export the interference matrix.", no_args_is_help=True)

OnAir = Annotated[Path | None, typer.Option(help="The plan on air. Default: the network's own.")]
_WIDTH = 100
_LISTED_UNRESOLVED = 10


@matrix_app.command()
def check(
    context: typer.Context,
    path: OptionalNetwork = None,
    deployed: OnAir = None,
    measurements: Measurements = None,
    as_json: AsJson = False,
) -> None:
    """Say what the matrix rests on, and which cells and channels to measure next."""
    from mcad.matrix.advice import advise

    network, on_air, matrix = _subject(context, path, deployed, measurements)
    advice, measured = advise(network, matrix, on_air), matrix.basis.measured
    if as_json:
        unresolved = measured.unresolved if measured else []
        print_json(matrix.summary() | {"unresolved": unresolved, "measure_next": advice})
        return
    say(f"The matrix of {network.name}, with {len(network.cells):,} cells\n")
    if matrix.basis.exact:
        say(f"It is exact: its {len(matrix.victim):,} pairs are right, and all others are zero.")
        return
    summary = matrix.summary()
    rows = (
        (kind, f"{n:,}", f"{summary['weight'][kind]:.1%}") for kind, n in summary["pairs"].items()
    )
    print_table(["source", "pairs", "of all interference"], rows, "lrr")
    say()
    for label, text in (
        *_judgement(matrix.basis, on_air is not None),
        *_gaps(advice, matrix.basis),
    ):
        say(
            fill(
                text,
                _WIDTH,
                initial_indent=label.ljust(LABEL_WIDTH),
                subsequent_indent=" " * LABEL_WIDTH,
            )
        )
    if measured and measured.unresolved:
        _print_unresolved(measured)
    _print_advice(advice)


@matrix_app.command()
def export(
    context: typer.Context,
    path: OptionalNetwork = None,
    deployed: OnAir = None,
    measurements: Measurements = None,
    out: Annotated[Path | None, typer.Option(help="A CSV file. Default: standard output.")] = None,
) -> None:
    """Write each pair's expected shares, with their source and doubt."""
    from mcad.export.matrix import write_matrix
    from mcad.publish.files import open_csv

    if out:
        check_writable(out, path, deployed, measurements)
    network, _, matrix = _subject(context, path, deployed, measurements)
    if out is None:
        write_matrix(sys.stdout, network, matrix)
        return
    with open_csv(out) as stream:
        write_matrix(stream, network, matrix)
    say(f"Written {out}, with {len(matrix.victim):,} pairs.")


def _subject(
    context: typer.Context, path: Path | None, deployed: Path | None, measurements: Path | None
) -> "Subject":
    from mcad.planning.monitor import Monitor
    from mcad.planning.study import matrix_of_files, read_question

    if path is None:
        if deployed or measurements:
            raise InputError("--deployed and --measurements go with a NETWORK. A site has its own.")
        return _of_site(open_site(context))
    settings, monitor = optional_settings(context), Monitor(notice=note)
    network, _, on_air = read_question(path, None, deployed, settings, monitor)
    return network, on_air, matrix_of_files(network, on_air, measurements, settings, monitor)


def _of_site(site: "Site") -> "Subject":
    from mcad.control.matrix import site_matrix
    from mcad.onair.timeline import Timeline
    from mcad.planning.monitor import Monitor

    with site.database.read() as session:
        stored, (_, on_air) = site.network(session), Timeline(site, session).network_on_air()
        return stored.network, on_air, site_matrix(site, session, stored, Monitor(notice=note))


def _judgement(basis: "Basis", has_plan: bool) -> Iterator[tuple[str, str]]:
    if measured := basis.measured:
        span = f"from {str(measured.first)[:10]} to {str(measured.last)[:10]}"
        text = f"{measured.cells:,} cells, in {measured.intervals:,} intervals {span}."
        yield "Measured", " ".join([text, *measurement_remarks(measured)])
    if basis.positions_only:
        yield "Estimate", POSITIONS_ONLY
    else:
        yield (
            "Missing",
            f"About {basis.missing_share:.0%} of the pairs that interfere have no value.",
        )
        yield "Noise", f"A value is typically off by a factor of {basis.noise_factor:.1f}."
        if not basis.learnt:
            yield "", "There are too few values to learn from, so these two are only assumed."
    if basis.cut_below:
        yield "Cut", f"No share under {basis.cut_below:.1%} is listed. Such pairs are estimated."
    if basis.rows_per_cell:
        yield "Cut", f"No cell lists more than {basis.rows_per_cell} pairs. The rest are estimated."
    if basis.masking:
        yield "Masking", "Cells on one BCCH hide each other from phones. Their shares are raised."
    if tolerated := basis.plan_tolerates:
        text = f"It keeps pairs above about {tolerated:.1%} apart, so those that meet in it are "
        yield "Plan on air", f"{text}taken to be weak."
    elif has_plan:
        yield "Plan on air", "It does not clearly avoid strong pairs, so it is no evidence."


def _gaps(advice: "Advice", basis: "Basis") -> Iterator[tuple[str, str]]:
    if (blank := advice.cells_without_values) and not basis.positions_only:
        yield "No values", f"Nothing is known of what disturbs {some_of(blank)}."
    if round(share := advice.own_bcch_share, 2):
        text = f"{share:.0%} of the doubt lies between cells on one BCCH."
        yield "Unheard", f"{text} Phones can measure those only after one of the two is retuned."


def _print_unresolved(measured: "Measured") -> None:
    say("\nHeard, but not told apart")
    rows = (
        (each.cell, each.bcch, each.bsic, f"{each.share:.1%}", " or ".join(each.candidates) or "-")
        for each in measured.unresolved[:_LISTED_UNRESOLVED]
    )
    print_table(["cell", "BCCH", "BSIC", "share", "could be"], rows, "lrrr")


def _print_advice(advice: "Advice") -> None:
    if not advice.cells:
        return
    say("\nMeasure next")
    rows = (
        (c.cell, f"{c.doubt_share:.1%}", " ".join(map(str, c.bcchs)), ", ".join(c.sources))
        for c in advice.cells
    )
    print_table(["cell", "of the doubt", "on BCCHs", "to hear"], rows, "lr")
    if advice.channels:
        say()
        channels = ((c.bcch, f"{c.doubt_share:.1%}", c.cells) for c in advice.channels)
        print_table(["BCCH", "of the doubt", "cells that should list it"], channels, "rrr")
