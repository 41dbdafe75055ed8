"""All settings: a TOML file, overridden by MCAD_SECTION__KEY in the environment."""

import difflib
import os
import re
import tomllib
from pathlib import Path
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError
from pydantic_core import ErrorDetails

from mcad.config.changes import ChangeSettings
from mcad.config.matrix import MatrixSettings
from mcad.config.measurements import MeasurementSettings
from mcad.config.network import NetworkSettings
from mcad.config.planning import (
    CalendarSettings,
    GtsSettings,
    LimitSettings,
    ModelSettings,
    SolverSettings,
    SteeringSettings,
)
from mcad.config.quality import QualitySettings
from mcad.config.refarm import RefarmSettings
from mcad.config.service import (
    ControlSettings,
    HttpSettings,
    InboxSettings,
    LogSettings,
    OutboxSettings,
    RetentionSettings,
    ScheduleSettings,
    StorageSettings,
)
from mcad.config.traffic import ForecastSettings, TrafficSettings
from mcad.errors import InputError, quote
from mcad.tables.text import read_text

FILE_NAME = "mcad.toml"
_RECORDED_SECTIONS = {
    "calendar",
    "limits",
    "solver",
    "changes",
    "steering",
    "gts",
    "model",
    "forecast",
    "matrix",
    "refarm",
}
_VARIABLE = re.compile(r"MCAD_(\w+__\w+)", re.IGNORECASE)
_MAX_BYTES = 16 << 20


class Settings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    calendar: CalendarSettings = CalendarSettings()
    limits: LimitSettings = LimitSettings()
    solver: SolverSettings = SolverSettings()
    changes: ChangeSettings = ChangeSettings()
    steering: SteeringSettings = SteeringSettings()
    gts: GtsSettings = GtsSettings()
    model: ModelSettings = ModelSettings()
    network: NetworkSettings = NetworkSettings()
    traffic: TrafficSettings = TrafficSettings()
    forecast: ForecastSettings = ForecastSettings()
    matrix: MatrixSettings = MatrixSettings()
    measurements: MeasurementSettings = MeasurementSettings()
    quality: QualitySettings = QualitySettings()
    refarm: RefarmSettings = RefarmSettings()
    schedule: ScheduleSettings = ScheduleSettings()
    control: ControlSettings = ControlSettings()
    inbox: InboxSettings = InboxSettings()
    outbox: OutboxSettings = OutboxSettings()
    storage: StorageSettings = StorageSettings()
    retention: RetentionSettings = RetentionSettings()
    http: HttpSettings = HttpSettings()
    log: LogSettings = LogSettings()

    def recorded(self) -> dict[str, Any]:
        """What shapes a plan, to be stored with it. No secret is among these sections."""
        return self.model_dump(mode="json", include=_RECORDED_SECTIONS)

    def binding(self) -> dict[str, Any]:
        """What a sequence must have been made with, to go on air under these settings."""
        return self.model_dump(include={"calendar", "limits", "model", "refarm"})

    def as_recorded(self, recorded: dict[str, Any]) -> Self:
        """A copy with the sections that a run recorded."""
        recorded = {"refarm": {}} | recorded  # a run that recorded no dated rules had none
        sections = {name: getattr(self, name).model_validate(recorded[name]) for name in recorded}
        return self.model_copy(update=sections)

    def with_options(self, **sections: dict[str, Any]) -> Self:
        """A copy with command-line options laid over it. None stands for an option not given."""
        replaced, problems = {}, []
        for name, options in sections.items():
            section: BaseModel = getattr(self, name)
            given = {key: value for key, value in options.items() if value is not None}
            try:
                replaced[name] = section.model_validate(dict(section) | given)
            except ValidationError as invalid:
                problems += [
                    f"{'.'.join(map(str, (name, *error['loc'])))} {_complaint(error)}"
                    for error in invalid.errors()
                ]
        if problems:
            raise InputError("\n".join(problems))
        return self.model_copy(update=replaced)


def load_settings(path: Path | None) -> Settings:
    """Raises one error that lists every problem."""
    text = read_text(path, max_bytes=_MAX_BYTES) if path else ""
    try:
        values = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError.at(path or "", None, str(error), "Correct the TOML syntax") from None
    problems = [
        f"{variable}: {_unknown(tuple(found[1].lower().split('__')))}"
        for variable in os.environ
        if (found := _VARIABLE.fullmatch(variable))
        and found[1].split("__")[0].lower() not in Settings.model_fields
    ]
    try:
        settings = Settings.model_validate(_with_environment(values))
    except ValidationError as invalid:
        for detail in invalid.errors():
            keys = tuple(key for key in detail["loc"] if isinstance(key, str))
            unknown = detail["type"] == "extra_forbidden"
            problem = _unknown(keys) if unknown else f"{'.'.join(keys)} {_complaint(detail)}"
            problems.append(f"{_origin(path, text, keys)}: {problem}")
    if problems:
        raise InputError("\n".join(problems))
    return settings


def _with_environment(values: dict[str, Any]) -> dict[str, Any]:
    if not any(map(_VARIABLE.fullmatch, os.environ)):
        return values
    # Only now: importing it would be a seventh of the time of `mcad status`.
    from pydantic_settings import BaseSettings, EnvSettingsSource, SettingsError

    class FromEnvironment(Settings, BaseSettings):  # type: ignore[misc]
        pass

    source = EnvSettingsSource(FromEnvironment, env_prefix="MCAD_", env_nested_delimiter="__")
    try:
        overrides = source()
    except SettingsError as error:
        raise InputError(
            f"MCAD_* in the environment: {error}. Write lists and tables as JSON."
        ) from None
    merged = dict(values)
    for name, section in overrides.items():
        in_file = values.get(name, {})
        tables = isinstance(in_file, dict) and isinstance(section, dict)
        merged[name] = in_file | section if tables else in_file
    return merged


def _complaint(error: ErrorDetails) -> str:
    fix = error["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    if isinstance(error["input"], dict) or "url" in error["loc"]:  # a URL may hold a password
        return f"is not valid: {fix}."
    return f"is {quote(error['input'])}: {fix}."


def _unknown(keys: tuple[str, ...]) -> str:
    name = ".".join(keys)
    known = {
        f"{section}.{key}": key
        for section, field in Settings.model_fields.items()
        for key in type(field.default).model_fields
    }
    similar = [full for full, key in known.items() if key == keys[-1]] or (
        difflib.get_close_matches(name, [*known, *Settings.model_fields], n=1)
    )
    fix = f"Did you mean {similar[0]}?" if similar else "`mcad config example` lists them all."
    return f"{quote(name)} is not a setting. {fix}"


def _origin(path: Path | None, text: str, keys: tuple[str, ...]) -> str:
    variable = "MCAD_" + "__".join(keys[:2]).upper()
    if variable in os.environ or not path:
        return variable
    offset = 0
    for key in keys:
        assigned = rf"^[ \t]*(\[+[\w. ]*?)?\"?\b{re.escape(key)}\"?\s*[\].=]"
        if found := re.compile(assigned, re.MULTILINE).search(text, offset):
            offset = found.start()
    line = text.count("\n", 0, offset) + 1
    return f"{path}, line {line}"
