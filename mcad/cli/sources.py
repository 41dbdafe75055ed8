"""The options by which a command is pointed at a stored run, or at a plan file."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mcad.cli.common import note, open_site, optional_settings
from mcad.errors import InputError

if TYPE_CHECKING:
    from mcad.planning.study import Study

_FILES = "Without a site"

RunNumber = Annotated[
    int | None, typer.Option("--run", help="A run's number. Default: the newest with plans.")
]
NetworkFile = Annotated[
    Path | None, typer.Option("--network", help="The network.", rich_help_panel=_FILES)
]
PlanFile = Annotated[
    Path | None, typer.Option("--plan", help="A plan or a sequence.", rich_help_panel=_FILES)
]
TrafficFile = Annotated[
    Path | None,
    typer.Option("--traffic", help="Traffic: each timestamp is a period.", rich_help_panel=_FILES),
]
DeployedFile = Annotated[
    Path | None,
    typer.Option("--deployed", help="The plan on air before period 0.", rich_help_panel=_FILES),
]
Measurements = Annotated[
    Path | None, typer.Option(help="What phones measured under the deployed plan.")
]


def load_study(
    context: typer.Context,
    run: int | None,
    network: Path | None,
    plan: Path | None,
    traffic: Path | None,
    deployed: Path | None,
) -> "Study":
    from mcad.onair.standing import state_remark
    from mcad.planning.monitor import Monitor
    from mcad.planning.study import study_of_files, study_of_run
    from mcad.store.runs import find_run

    if not (network or plan or traffic or deployed):
        site = open_site(context)
        with site.database.read() as session:
            study = study_of_run(site, session, find_run(session, run))
        if remark := state_remark(study.run):
            note(remark)
        return study
    if not (network and plan) or run is not None:
        raise InputError("Give either --run, or both --network and --plan.")
    settings = optional_settings(context)
    return study_of_files(network, plan, traffic, deployed, settings, Monitor(notice=note))
