"""What only a real PostgreSQL server can do to mcad."""

import socket
from contextlib import closing

import psycopg
import pytest

from mcad.store import ledger
from mcad.store.database import Database, StorageError
from mcad.store.locks import lock_for
from tests.postgres import Firewall
from tests.town import town_site


@pytest.fixture
def daemons(postgres):
    """A firewall, the lock of a daemon behind it, and that of a rival."""
    url = postgres.new_database()
    with (
        closing(Firewall(postgres.port)) as firewall,
        closing(
            Database.postgresql(url.replace(f":{postgres.port}/", f":{firewall.port}/"))
        ) as far,
        closing(Database.postgresql(url)) as near,
    ):
        locks = lock_for(far, "daemon"), lock_for(near, "daemon")
        yield firewall, *locks
        for lock in locks:
            lock.release()


def test_the_holder_of_a_lock_keeps_it_through_a_reset_and_an_outage(daemons):
    firewall, ours, rival = daemons
    assert ours.acquire()
    firewall.reset_clients()
    assert not rival.acquire(), "the server has not noticed"
    assert ours.acquire()

    firewall.shut = True
    firewall.reset_clients()
    with pytest.raises(StorageError):
        ours.acquire()
    firewall.shut = False
    assert (ours.acquire(), rival.acquire()) == (True, False)


def test_a_rival_that_took_the_lock_meanwhile_keeps_it(daemons):
    firewall, ours, rival = daemons
    assert ours.acquire()
    firewall.servers[-1].shutdown(socket.SHUT_RDWR)
    firewall.reset_clients()
    assert rival.wait(lambda: False)
    assert (ours.acquire(), rival.acquire()) == (False, True)


def test_an_sql_ascii_database_holds_any_text(postgres, tmp_path):
    with psycopg.connect(postgres.url("postgres"), autocommit=True) as connection:
        connection.execute(
            "CREATE DATABASE bare ENCODING 'SQL_ASCII' LOCALE 'C' TEMPLATE template0"
        )
    with closing(town_site(tmp_path, storage__url=postgres.url("bare"))) as site:
        with site.database.write() as session:
            ledger.count(session, "files", "Žilina 基站")
        with site.database.read() as session:
            assert "Žilina 基站" in str(ledger.counters(session))
