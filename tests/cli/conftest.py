import json
from functools import cache

import pytest
import typer

from mcad.cli import main

_commands_built_once = cache(typer.main.get_command)


class Mcad:
    """The command line, run in this process for speed."""

    def __init__(self, capsys, monkeypatch):
        self._capsys, self._monkeypatch = capsys, monkeypatch
        monkeypatch.setattr(typer.main, "get_command", _commands_built_once)

    def __call__(self, *arguments, status=0):
        self._monkeypatch.setattr("sys.argv", ["mcad", *map(str, arguments)])
        with pytest.raises(SystemExit) as end:
            main()
        told = self._capsys.readouterr()
        assert (end.value.code or 0) == status, told.err
        return told

    def json(self, *arguments):
        return json.loads(self(*arguments, "--json").out)


@pytest.fixture
def mcad(capsys, monkeypatch):
    return Mcad(capsys, monkeypatch)
