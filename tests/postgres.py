"""A real PostgreSQL server of the tests' own, on loopback."""

import os
import shutil
import socket
import subprocess
import tempfile
import threading
from contextlib import suppress
from itertools import count
from pathlib import Path

import psycopg

from tests.support import free_port, require_service

PASSWORD = "s3cret-marker"
_NOBODY = 65534


class Postgres:
    def __init__(self):
        on_debian = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
        initdb = on_debian[-1] if on_debian else shutil.which("initdb")
        require_service(initdb, "PostgreSQL")
        self._programs = Path(initdb).parent
        self._folder = Path(tempfile.mkdtemp(prefix="mcad-postgres-"))
        self._user = _NOBODY if os.geteuid() == 0 else None  # it refuses to run as root
        self._names = (f"site{number}" for number in count())
        self.port = free_port()
        (self._folder / "password").write_text(PASSWORD)
        if self._user:
            os.chown(self._folder, self._user, self._user)
        self._run("initdb", "-U", "mcad", "--pwfile=password", "-A", "md5", "-E", "UTF8", "-N")
        self.start()

    def start(self):
        options = f"-p {self.port} -h 127.0.0.1 -k {self._folder} -F"
        self._run("pg_ctl", "-w", "-l", "log", "-o", options, "start")

    def stop(self):
        self._run("pg_ctl", "-w", "-m", "fast", "stop")

    def remove(self):
        self.stop()
        shutil.rmtree(self._folder)

    def url(self, database):
        return f"postgresql://mcad:{PASSWORD}@127.0.0.1:{self.port}/{database}"

    def new_database(self):
        name = next(self._names)
        with psycopg.connect(self.url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return self.url(name)

    def _run(self, program, *arguments):
        subprocess.run(
            [self._programs / program, "-D", "data", *arguments],
            cwd=self._folder,
            user=self._user,
            stdout=subprocess.DEVNULL,
            check=True,
        )


class Firewall:
    """Passes connections on to a port on loopback, and can drop them without telling the server."""

    def __init__(self, port):
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.port = self.listener.getsockname()[1]
        self.clients, self.servers = [], []
        self.shut = False
        threading.Thread(target=self._accept, args=[port], daemon=True).start()

    def reset_clients(self):
        for client in self.clients:
            with suppress(OSError):
                client.shutdown(socket.SHUT_RDWR)

    def close(self):
        for end in [self.listener, *self.clients, *self.servers]:
            with suppress(OSError), end:
                end.shutdown(socket.SHUT_RDWR)

    def _accept(self, port):
        with suppress(OSError):
            while client := self.listener.accept()[0]:
                if self.shut:
                    client.close()
                    continue
                server = socket.create_connection(("127.0.0.1", port))
                self.clients.append(client)
                self.servers.append(server)
                for ends in ((client, server), (server, client)):
                    threading.Thread(target=self._pass_on, args=ends, daemon=True).start()

    @staticmethod
    def _pass_on(source, target):
        with suppress(OSError):
            while data := source.recv(1 << 16):
                target.sendall(data)
