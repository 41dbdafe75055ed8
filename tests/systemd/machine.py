"""Follows docs/how-to/run-as-a-service.md in a temporary folder as /, with no systemd running."""

import hashlib
import os
import shutil
import socket
import subprocess
import sys
import sysconfig
import time
from contextlib import contextmanager, suppress
from pathlib import Path

from solver.options import Options
from solver.solve import compile_kernels
from tests.daemon_process import DaemonProcess
from tests.support import ROOT, environment, require_service
from tests.town import save_town

OPERATOR = 64_001
"""A uid that needs no account."""


def run(*command, status=0, umask=0o022, **variables):
    done = subprocess.run(
        list(map(str, command)),
        env=environment(PYTHONPATH="", **variables),
        cwd="/",
        umask=umask,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == status, done.stdout + done.stderr
    return done


def open_to_all(path):
    return all(part.stat().st_mode & 0o001 for part in (path, *path.parents))


def install_wheel(folder):
    """Builds the wheel, and installs it where any user can run it. Returns its `bin`."""
    version = f"python3.{sys.version_info.minor}"
    pythons = (Path(sys.executable).resolve(), Path("/usr/bin", version))
    python = next((path for path in pythons if path.exists() and open_to_all(path)), None)
    require_service(python, f"a {version} that every user can run")
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder],
        cwd=ROOT,
        check=True,
    )
    venv = folder / "mcad"
    run(python, "-m", "venv", "--without-pip", venv)
    pip = (sys.executable, "-m", "pip", "--python", venv / "bin" / "python")
    run(*pip, "install", "--no-deps", "--no-index", *folder.glob("*.whl"))
    # The dependencies are borrowed, so that no registry is needed.
    borrowed = Path(sysconfig.get_path("purelib")).resolve()
    if not open_to_all(borrowed):
        borrowed = shutil.copytree(borrowed, folder / "dependencies", copy_function=_link_or_copy)
    (venv / "lib" / version / "site-packages" / "borrowed.pth").write_text(f"{borrowed}\n")
    return venv / "bin"


def _link_or_copy(source, target):
    try:
        os.link(source, target)
    except OSError:
        shutil.copy2(source, target)


class Machine:
    def __init__(self, root, installation):
        require_service(os.geteuid() == 0, "root, which is needed to act as other users,")
        require_service(shutil.which("systemd-sysusers"), "systemd")
        self.root, self.installation = root, installation
        self.site, self.cache = root / "var/lib/mcad", root / "var/cache/mcad"
        self.config = self.site / "mcad.toml"
        mcad = installation / "mcad"
        run(mcad, "files", root / "share")
        for kind in ("sysusers", "tmpfiles"):
            target = root / f"etc/{kind}.d/mcad.conf"
            run("install", "-Dm644", root / f"share/systemd/mcad.{kind}", target)
        (root / "etc/passwd").write_text("root:x:0:0::/root:/bin/sh\n")
        (root / "etc/group").write_text("root:x:0:\n")
        run("systemd-sysusers", f"--root={root}")
        run("systemd-tmpfiles", f"--root={root}", "--create")
        self.uid, self.gid = self.site.stat().st_uid, self.site.stat().st_gid
        run("install", "-d", "-m700", f"-o{self.uid}", self.cache)  # the unit's CacheDirectory
        network, plan = save_town(root / "town")
        run(mcad, "init", self.site, "--network", network, "--deployed", plan)

    def lend_kernels(self, *, but):
        """Fills the service's cache from the checkout's, except for the module named `but`."""
        compile_kernels(Options())
        (packages,) = self.installation.parent.glob("lib/*/site-packages")
        for file in (ROOT / "solver").glob("**/__pycache__/*.nb[ic]"):
            if not file.name.startswith(f"{but}."):
                source = packages / file.parent.parent.relative_to(ROOT)
                # Numba's name for the cache of a folder of sources.
                folder = self.cache / f"{source.name}_{hashlib.sha1(bytes(source)).hexdigest()}"
                folder.mkdir(exist_ok=True)
                shutil.copy(file, folder)
        run("chown", "-R", self.uid, self.cache)

    def as_operator(self, *command, **options):
        become = (f"--reuid={OPERATOR}", f"--regid={OPERATOR}", f"--groups={self.gid}")
        variables = {"HOME": "/nonexistent", "MCAD_CONFIG": self.config}
        return run("setpriv", *become, *command, **variables | options)

    @contextmanager
    def service(self, *command, **variables):
        """Yields the daemon, run as the service's user, and what it tells systemd."""
        become = ["setpriv", f"--reuid={self.uid}", f"--regid={self.gid}", "--clear-groups"]
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            address = self.root / "notify"
            address.unlink(missing_ok=True)
            channel.bind(str(address))
            address.chmod(0o777)
            with DaemonProcess(
                self.config,
                [*become, *(command or [self.installation / "mcad"])],
                PYTHONPATH="",
                HOME="/nonexistent",
                NUMBA_CACHE_DIR=self.cache,
                NOTIFY_SOCKET=address,
                **variables,
            ) as daemon:
                yield daemon, Notifications(channel)


class Notifications:
    def __init__(self, channel):
        self.channel = channel

    def next(self, patience=120):
        self.channel.settimeout(patience)
        return dict(line.split("=", 1) for line in self.channel.recv(4096).decode().split("\n"))

    def until(self, key):
        """Skips the messages before the first that has `key`."""
        deadline = time.monotonic() + 120
        while key not in (message := self.next()):
            assert time.monotonic() < deadline, f"gave up waiting for {key}"
        return message

    def during(self, seconds):
        """The keys of the messages that wait, and of those that come in that time."""
        keys, deadline = [], time.monotonic() + seconds
        with suppress(TimeoutError):
            while True:
                keys += self.next(max(0.001, deadline - time.monotonic()))
        return keys
