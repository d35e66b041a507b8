"""A command line, parted into paths, the command's own options, and Hydra's overrides."""

import os
import re
import textwrap
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType
from typing import Annotated, Any

import numpy as np
from pydantic import Field, PlainValidator

from ..assumptions.settings import CONF, Settings, validated
from ..base.errors import InputError, Notices
from ..base.output import output_folder
from ..board.keys import Frequency, Strict
from ..jobs.own_models import with_own_models
from ..readers import size_limits, units
from .config import composed, config_text, hydra_folder
from .overrides import check_keys, groups, key_of, nearest

_FLAGS = ("--multirun", "--config-dir", "--cfg", "--package", "--resolve", "--help")


def _metres(written: Any) -> float:
    """Text carries its unit. A number, which only Python can pass, is in metres."""
    value = float(written) if isinstance(written, int | float) else units.parse(written, units.LENGTH).value
    if not 0 < value <= 100:
        raise ValueError(f"'{written}' must be a length above 0 and up to 100 m")
    return value


Metres = Annotated[float, PlainValidator(_metres)]


class Writes(Strict):
    out: Annotated[str, Field(min_length=1)] | None = Field(
        None, description="the output folder; by default a new one under runs/"
    )
    overwrite: bool = Field(False, description="write into a folder that holds files")

    def folder(self, label: str) -> Path:
        return output_folder(self.out, self.overwrite, label)


class Sweeps(Writes):
    min_frequency: Frequency = Field(1e7, description="default 10MHz")
    max_frequency: Frequency = Field(5e10, description="default 50GHz")
    points: int = Field(1000, ge=2, le=size_limits.POINTS, description="default 1000, evenly spaced")

    @property
    def frequency(self) -> np.ndarray:
        if self.min_frequency >= self.max_frequency:
            raise InputError("min_frequency must lie below max_frequency. Correct one.")
        return np.linspace(self.min_frequency, self.max_frequency, self.points)


@dataclass
class Call:
    paths: list[str] = field(default_factory=list)
    overrides: list[str] = field(default_factory=list)
    multirun: bool = False
    config_dir: str | None = None
    shown: str | None = None  # the part of the config that --cfg asks for, in place of the job
    package: str | None = None
    resolve: bool = False

    def config(self) -> dict[str, Any]:
        return with_own_models(composed(self.overrides, self.config_dir), self.config_dir)

    def settings(self) -> Settings:
        return validated(Settings, self.config())

    def config_text(self) -> str:
        if self.shown not in ("job", "hydra", "all"):
            raise InputError(f"--cfg takes job, hydra or all, not '{self.shown}'. Try --cfg job.")
        return config_text(self.overrides, self.config_dir, self.shown, self.package, self.resolve, self.multirun)


def _unquoted(value: str) -> str:
    return value[1:-1] if len(value) > 1 and value[0] == value[-1] and value[0] in "'\"" else value


def _sorted_words(usage: str, own_keys: Collection[str], arguments: Sequence[str]) -> tuple[Call, dict[str, str]]:
    """A command's own options never pass through Hydra, so a path may hold any character."""
    call = Call()
    own = {}
    name, _, operand = usage.partition(" ")
    words = iter(arguments)
    for word in words:
        key, equals, value = word.partition("=")
        if word in ("-m", "--multirun", "hydra.mode=MULTIRUN"):
            call.multirun = True
        elif word == "--resolve":
            call.resolve = True
        elif key in ("-cd", "--config-dir"):
            call.config_dir = value or next(words, "")
        elif key in ("-c", "--cfg"):
            call.shown = value or next(words, "")
        elif key in ("-p", "--package"):
            call.package = value or next(words, "")
        elif os.path.exists(word) and operand and key not in own_keys:
            call.paths.append(word)
        elif equals and key.lstrip("+") in own_keys:
            own[key.lstrip("+")] = _unquoted(value)
        elif re.match(r"[+~]*([\w.@-]+|hydra/[\w/]+)=|~\w", word) and not word.startswith("-"):
            call.overrides.append(word)
        elif word.startswith("-"):
            hint = nearest(key.lstrip("-"), [*_FLAGS, *(f"{one}=" for one in [*own_keys, *Settings.model_fields])])
            raise InputError(
                f"{word} is not an option.{hint} Options are written key=value; see `gmsfit {name} --help`."
            )
        else:
            call.paths.append(word)
    return call, own


def output_override(call: Call, out: str | None) -> str | None:
    """The output folder, by `out=` or by Hydra's keys for it."""
    key, other = ("hydra.sweep.dir", "hydra.run.dir") if call.multirun else ("hydra.run.dir", "hydra.sweep.dir")
    given = set(map(key_of, call.overrides))
    if out is not None and key in given:
        raise InputError(f"out= and {key} both name the output folder. Keep one.")
    if out is None and other in given and key not in given:
        raise InputError(f"{other} does not apply to {'a sweep' if call.multirun else 'a single run'}. Use {key}.")
    return out if out is not None else hydra_folder(call.overrides, call.config_dir, call.multirun)


def _warn_of_idle_keys(call: Call, writes: bool) -> None:
    """Those of Hydra's keys that cannot act, because gmsfit keeps its own folders and logs."""
    acting = ["hydra.run.dir", "hydra.sweep.dir"] if writes else []
    acting += ["hydra.job.name", "hydra.job.config", "hydra.searchpath"]
    if call.multirun:
        acting += [
            "hydra.sweep",
            "hydra/sweeper",
            "hydra.launcher",
            "hydra/launcher",
            "hydra.job.env",
            "hydra.callbacks",
        ]
    keys = [key for key in map(key_of, call.overrides) if key.startswith("hydra")]
    if idle := [key for key in keys if not key.startswith(tuple(acting))]:
        Notices().add(
            "setting_unused",
            f"{', '.join(idle)} has no effect here. Sweepers and launchers act only under `fit -m`, and gmsfit keeps "
            "its own logs and working folder.",
        )


def parse_call(usage: str, kind: type[Strict], arguments: Sequence[str]) -> tuple[Call, Strict]:
    name, _, operand = usage.partition(" ")
    call, own = _sorted_words(usage, kind.model_fields, arguments)
    if call.multirun and name != "fit":
        raise InputError(f"-m sweeps only `fit`. Run `gmsfit {name}` once for each choice.")
    if name == "fit" and "experiment" in map(key_of, call.overrides):
        call.multirun = True
    check_keys(call.overrides, call.config_dir, kind.model_fields)
    if call.shown is not None:
        return call, validated(kind, own)
    if call.package or call.resolve:
        raise InputError("--package and --resolve go with --cfg. Add --cfg job, or remove them.")
    may_differ = operand.endswith("...") if call.paths else operand.startswith("[")
    if len(call.paths) != bool(operand) and not may_differ:
        raise InputError(
            f"usage: gmsfit {usage} [key=value ...], but {len(call.paths)} paths were given. "
            "Quote any path that has spaces."
        )
    writes = "out" in kind.model_fields
    if writes and (out := output_override(call, own.get("out"))) is not None:
        own["out"] = out
    options = validated(kind, own)
    if call.overrides and name != "fit":
        call.settings()  # a wrong value is an error even where the command needs no config
    _warn_of_idle_keys(call, writes)
    return call, options


def help_text(usage: str, command: ModuleType) -> str:
    rows = [f"  {name + '=':<18}{entry.description}" for name, entry in command.Options.model_fields.items()]
    text = f"usage: gmsfit {usage} [key=value ...]\n\n{command.__doc__}\n\n" + "\n".join(rows)
    if not getattr(command, "USES_CONFIG", False):
        return text
    choices = "".join(f"  {group + '=':<18}{', '.join(names)}\n" for group, names in groups().items())
    keys = (CONF / "fit.yaml").read_text(encoding="utf-8").split("\n\n", 1)[1]
    return (
        f"{text}\n\nHydra groups (--config-dir DIR adds your own):\n{choices}\n"
        f"Hydra keys (--cfg job prints every key with its value):\n{textwrap.indent(keys, '  ')}"
    )
