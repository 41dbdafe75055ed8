"""The real daemon process, with PostgreSQL behind a firewall."""

import signal
from contextlib import closing

import pytest

from mcad.control.operations import pause
from mcad.store.database import Database, StorageError
from mcad.store.locks import lock_for
from tests.daemon_process import DaemonProcess, wait_for
from tests.postgres import Firewall
from tests.town import save_traffic, town_site


def test_it_keeps_its_lock_through_a_reset_and_reports_settings_that_wait(postgres, tmp_path):
    url = postgres.new_database()
    with (
        closing(town_site(tmp_path, storage__url=url)) as site,
        closing(Firewall(postgres.port)) as firewall,
    ):
        behind = url.replace(f":{postgres.port}/", f":{firewall.port}/")
        pause(site)  # a replan would only cost time
        with DaemonProcess(site.config, MCAD_STORAGE__URL=behind) as daemon:
            firewall.reset_clients()
            save_traffic(site.inbox / "after.csv", hours=2)
            daemon.wait_for_event("file ingested")
            assert not lock_for(site.database, "daemon").acquire()

            wait_for(lambda: daemon.metric("mcad_problems") == 0)
            site.config.write_text(f'storage.url = "{url}"\nlimits.max_changes = 1\n')
            wait_for(lambda: daemon.metric("mcad_problems") == 1)
            daemon.process.send_signal(signal.SIGHUP)
            wait_for(lambda: daemon.metric("mcad_problems") == 0)
            assert daemon.stop() == 0


def test_a_write_that_was_cut_off_keeps_no_later_one_waiting(postgres):
    url = postgres.new_database()
    with closing(Firewall(postgres.port)) as firewall:
        behind = url.replace(f":{postgres.port}/", f":{firewall.port}/")
        with closing(Database.postgresql(behind, lock_timeout=10)) as database:
            with pytest.raises(StorageError), database.write():
                firewall.reset_clients()
            with database.write() as session:
                assert session.connection().exec_driver_sql("SELECT 1").scalar() == 1
