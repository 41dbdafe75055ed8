"""Writes the files that follow from the code. Run it with `python docs/generate.py`."""

import inspect
from collections.abc import Iterator
from pathlib import Path
from types import UnionType
from typing import Literal, Union, get_args, get_origin

import typer

from mcad.cli.app import app
from mcad.config.example import example_toml, toml_value
from mcad.config.settings import Settings

ROOT = Path(__file__).parent.parent
_PLACEHOLDERS = {Path: "PATH", int: "N", float: "NUMBER"}
_NOTICE = "<!-- Written by docs/generate.py from the code. -->\n"

_SETTINGS_INTRODUCTION = """\
# Settings

The settings are in the file `mcad.toml` in the site folder. The [glossary](../glossary.md) explains
the words on this page. `mcad config check` lists every error in the file, and `mcad config example`
prints this page as a commented file.

An environment variable `MCAD_SECTION__KEY` overrides a setting, as in
`MCAD_SOLVER__TIME_LIMIT=300`. In a variable, write lists and tables as JSON. A relative path starts
at the folder of `mcad.toml`.
"""

_COMMANDS_INTRODUCTION = """\
# Commands

```text
mcad [--config DIR/mcad.toml] COMMAND ...
```

On this page, "the site" is the [site folder](../glossary.md#running-mcad). Without `--config`, mcad
uses `MCAD_CONFIG`, or else `./mcad.toml`, or else `/var/lib/mcad/mcad.toml`.

`solve`, `evaluate` and other commands to which you give files need no site folder. They take their
settings from the environment. They read a settings file only if `--config` or `MCAD_CONFIG` names
one.

A command prints its result on standard output, and all other messages on standard error.

| Exit status | Meaning |
| --- | --- |
| 0 | The command succeeded. |
| 1 | It failed, for example because no plan keeps the hard rules. |
| 2 | The command line, a setting or an input file is wrong. |
"""


def _cell(text: str | None) -> str:
    return " ".join((text or "").split()).replace("|", "\\|")


def _settings_page() -> Iterator[str]:
    yield _NOTICE + _SETTINGS_INTRODUCTION
    for name, section in Settings.model_fields.items():
        schema = type(section.default)
        yield f"## {name}\n\n{_cell(schema.__doc__)}\n\n| Key | Default | |\n| --- | --- | --- |"
        for key, field in schema.model_fields.items():
            default = field.get_default(call_default_factory=True)
            shown = "unset" if default is None else f"`{toml_value(default)}`"
            example = f" Example: `{toml_value(field.examples[0])}`" if field.examples else ""
            yield f"| `{key}` | {shown} | {_cell(f'{field.description}{example}')} |"
        yield ""


def _command_sections(prefix: str, group: typer.Typer) -> Iterator[str]:
    for command in group.registered_commands:
        function = command.callback
        assert function
        yield f"## {prefix} {command.name or function.__name__}\n\n{inspect.getdoc(function)}\n"
        parameters = inspect.signature(function).parameters.values()
        if rows := [_parameter_row(each) for each in parameters if get_args(each.annotation)]:
            yield "\n".join([*rows, ""])
    for inner in group.registered_groups:
        assert inner.typer_instance
        yield from _command_sections(f"{prefix} {inner.name}", inner.typer_instance)


def _parameter_row(parameter: inspect.Parameter) -> str:
    kind, info = get_args(parameter.annotation)
    if get_origin(kind) in (Union, UnionType):
        kind = get_args(kind)[0]
    required, text = parameter.default is parameter.empty, info.help or ""
    if isinstance(info, typer.models.ArgumentInfo):
        usage = info.metavar or (parameter.name if required else f"[{parameter.name}]").upper()
    else:
        # In an annotation, Typer takes the first positional argument for the option's name.
        usage = info.default if isinstance(info.default, str) else _option_name(parameter.name)
        choices = "|".join(get_args(kind)) if get_origin(kind) is Literal else None
        if kind is not bool:
            usage += f" {choices or info.metavar or _PLACEHOLDERS.get(kind, 'TEXT')}"
        text += " Required." if required else ""
    if not required and parameter.default:
        text += f" Default: {parameter.default}."
    return " ".join([f"- `{usage}`:", *text.split()]).removesuffix(":")


def _option_name(name: str) -> str:
    return "--" + name.replace("_", "-")


def generated_files() -> dict[Path, str]:
    commands = [_NOTICE + _COMMANDS_INTRODUCTION, *_command_sections("mcad", app)]
    return {
        ROOT / "docs/reference/settings.md": "\n".join(_settings_page()),
        ROOT / "docs/reference/commands.md": "\n".join(commands),
        ROOT / "config/mcad.example.toml": example_toml(),
    }


if __name__ == "__main__":
    for path, text in generated_files().items():
        path.write_text(text, encoding="utf-8")
