"""A run's matrix comes through a backup."""

from contextlib import closing

import numpy as np

from mcad.config.settings import load_settings
from mcad.control.replan import replan
from mcad.control.schedule import Request
from mcad.demo.measured import MeasuredDemo
from mcad.intake.inbox import Inbox
from mcad.planning.study import study_of_run
from mcad.site import Site
from mcad.store.runs import find_run
from mcad.upkeep.backup import back_up, restore

QUICK = {"inbox.settle_seconds": 0, "solver.work_limit": 50, "solver.threads": 1}


def recorded(site):
    with site.database.read() as session:
        run = find_run(session, 1)
        study = study_of_run(site, session, run)
    arrays = study.matrix.to_arrays() | {"stated": study.network.coupling.co_channel}
    return run.matrix, run.evidence_plan, study.matrix.basis, arrays


def test_a_restored_run_has_the_matrix_that_it_was_planned_on(tmp_path, clock, postgres):
    demo = MeasuredDemo(tmp_path / "demo", 6, 2, QUICK | {"outbox.report": False}, clock)
    config = tmp_path / "mcad.toml"
    config.write_text(f'storage.url = "{postgres.new_database()}"\n')
    with closing(demo.site), closing(Site(config, load_settings(config), clock)) as site:
        demo.deliver_traffic()
        demo.deliver_measurements()
        Inbox().poll(demo.site)
        replan(demo.site, Request())
        back_up(demo.site, tmp_path / "backup")
        restore(site, tmp_path / "backup", replace=False)
        digest, evidence, basis, _ = original = recorded(demo.site)
        assert all((digest, evidence, basis.measured))
        np.testing.assert_equal(recorded(site), original)
