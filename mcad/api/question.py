"""Brings a call's inputs together, whether they are files or were read before."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from mcad.api.arguments import File, as_path
from mcad.api.calls import this_call
from mcad.api.inputs import Network, Plan, Traffic, read_as_deployed, read_traffic, require_fit
from mcad.config.settings import Settings
from mcad.errors import InputError, some_of
from mcad.network import model
from mcad.network.on_air import fitted
from mcad.network.plans import PlanFile, read_sequence_with_bsics
from mcad.planning.demand import Demand
from mcad.planning.study import Study, fitted_to_traffic

_A_PLAN = "what read_plan() returns, or a result's `plan`"


@dataclass(frozen=True, eq=False)
class Question:
    network: model.Network
    """Fitted to the plan on air."""
    settings: Settings
    traffic: Traffic | None
    on_air: PlanFile | None
    measurements: Path | None
    files: tuple[Path, ...]
    """The inputs, which must not be written over."""
    remarks: tuple[str, ...]
    """On the inputs that were read before."""

    @classmethod
    def of(
        cls,
        network: Network,
        traffic: Traffic | File | None,
        deployed: Plan | File | None,
        measurements: File | None,
    ) -> Self:
        notice, own = this_call().notice, network._model
        measured = None if measurements is None else as_path(measurements, "measurements")
        files, remarks, on_air = [network._path, measured], network.remarks, None
        if isinstance(deployed, Plan):
            require_fit(deployed, "deployed", network)
            on_air, remarks = deployed._on_air, remarks + deployed.remarks
            files.append(deployed._path)
        elif deployed is not None:
            files.append(path := as_path(deployed, "deployed", _A_PLAN))
            on_air = read_as_deployed(path, network)
            for remark in on_air.notes:
                notice(remark)
        if on_air:
            own, on_air = fitted(own, on_air, notice)
        if traffic is not None:
            if not isinstance(traffic, Traffic):
                path = as_path(traffic, "traffic", "what read_traffic() returns")
                traffic = read_traffic(path, network)
            require_fit(traffic, "traffic", network)
            files.append(traffic._path)
        inputs = tuple(file.absolute() for file in files if file)
        return cls(own, network._settings, traffic, on_air, measured, inputs, remarks)

    @property
    def demand(self) -> Demand:
        return self.traffic._demand if self.traffic else Demand.timeless()

    @property
    def deployed(self) -> model.Plan | None:
        return self.on_air.plan if self.on_air else None

    def about(self, plan: Plan | Path) -> Self:
        """With the plan that is scored among its inputs."""
        path, remarks = (plan._path, plan.remarks) if isinstance(plan, Plan) else (plan, ())
        files = (*self.files, path.absolute()) if path else self.files
        return replace(self, files=files, remarks=self.remarks + remarks)

    def afterwards(self, plan: model.Plan, bsics: model.Bsics | None) -> PlanFile:
        """The plan on air once this one is. What the deployed plan told of the BSC still holds."""
        told = (self.on_air or PlanFile(plan, [])).configuration
        codes = [] if bsics is None else bsics.tolist()
        planned = {cell: code for cell, code in enumerate(codes) if code != model.NO_BSIC}
        return PlanFile(plan, [], replace(told, bsics=told.bsics | planned))

    def study(self, plan: Plan | Path) -> Study:
        """A single plan holds for every period of the traffic."""
        network, demand, deployed = self.network, self.demand, self.deployed
        if isinstance(plan, Plan):
            path, (plans, bsics) = plan._path, self._completed(plan)
        else:
            path, notice = plan, this_call().notice
            plans, bsics = read_sequence_with_bsics(plan, network, self.settings, deployed, notice)
        title = path.name if path else network.name
        study = Study(title, network, self.settings, demand, plans, deployed, bsics=bsics)
        return fitted_to_traffic(study, path or "`plan`", self.traffic and self.traffic._path)

    def _completed(self, plan: Plan) -> tuple[model.Plan, model.Bsics | None]:
        if plan._fault:
            raise InputError(plan._fault)
        network, bsics = self.network, plan._bsics
        plans = network.with_given(plan._plans)
        lacking = (plans == model.NO_CHANNEL).any(axis=0)
        if self.deployed is not None:
            lacking &= self.deployed != model.NO_CHANNEL
        if trxs := [network.trx_name(trx) for trx in np.flatnonzero(lacking)]:
            problem = f"it has no channel for {some_of(trxs)}"
            raise InputError.at(plan._path or "`plan`", None, problem, "Give every TRX a channel")
        if bsics is not None:
            bsics = np.where((bsics == model.NO_BSIC) | network.external, network.bsics, bsics)
        return plans, bsics


def plan_from(plan: Plan | File, network: Network) -> Plan | Path:
    if not isinstance(plan, Plan):
        return as_path(plan, "plan", _A_PLAN)
    require_fit(plan, "plan", network)
    return plan
