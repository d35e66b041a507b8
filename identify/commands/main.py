"""`gmsfit COMMAND [PATH] [-m] [key=value ...]`. Exit status: 0 done, 2 bad input, 1 anything else."""

import difflib
import gc
import importlib
import logging
import os
import sys
from collections.abc import Sequence
from types import ModuleType

from ..base.claims import holding_claims
from ..base.errors import InputError, log
from ..base.processes import tune_this_process
from ..base.version import __version__
from ..report.warning_text import WithoutRepeats

COMMANDS = {
    "app [FOLDER]": "characterize, accept a lot and design in a browser",
    "demo": "simulate a three-width board, identify it, and print found against true",
    "init FOLDER": "draft a board file for the Touchstone files in a folder",
    "stackup FILE": "show what is understood of a design's or a fabricator's stack-up",
    "fit BOARD": "identify the dielectric and the roughness",
    "extract BOARD": "propagation constants and GMS-parameters alone",
    "simulate BOARD": "write the files that a board names, from stated materials or model=RUN",
    "design DESIGN": "impedance, width, loss, delay and reach of your own lines, from model=RUN",
    "section BOARD": "impedance, RLGC, modes and fields of each cross-section",
    "check BOARD": "whether a built board agrees with model=RUN, and if not, why",
    "plan BOARD": "predict a coupon's intervals, and recommend widths and lengths",
    "causalize TABLE": "make a table of roughness loss factor causal",
    "export RUN": "the identified model for another tool",
    "compare RUN...": "rank finished runs, and set them side by side",
    "campaign FOLDER": "many boards: limits, certificates, findings and one pooled model",
    "register RUN": "put a model into the MLflow registry",
    "repeat RUN": "run a fit again from its recorded config and inputs",
    "ui": "open MLflow on this machine",
}
_USAGE = {usage.split()[0]: usage for usage in COMMANDS}
_IN_SUBFOLDERS = {name: f"services.{name}" for name in ("app", "register", "ui")}


def command_module(name: str) -> ModuleType:
    return importlib.import_module(f".subcommands.{_IN_SUBFOLDERS.get(name, name)}", __package__)


def _overview() -> str:
    rows = "\n".join(f"  {usage:<17}{purpose}" for usage, purpose in COMMANDS.items())
    return (
        f"usage: gmsfit COMMAND [PATH] [-m] [key=value ...]\n\n{rows}\n\n"
        "BOARD and DESIGN are board files or their folders. RUN is the output folder of a fit, or models:/NAME@ALIAS.\n"
        "`gmsfit COMMAND --help` lists a command's keys."
    )


def _dispatch(arguments: Sequence[str]) -> int:
    if not arguments or arguments[0] in ("-h", "--help", "help", "--version"):
        print(f"gmsfit {__version__}" if "--version" in arguments else _overview())
        return 0 if arguments else 2
    name, rest = arguments[0], arguments[1:]
    if name not in _USAGE:
        hint = "".join(f" Did you mean {close}?" for close in difflib.get_close_matches(name, _USAGE, n=1))
        raise InputError(f"'{name}' is not a command.{hint}\n{_overview()}")
    from .call import help_text, parse_call  # loads NumPy and pydantic

    command = command_module(name)
    if {"-h", "--help"} & set(rest):
        print(help_text(_USAGE[name], command))
        return 0
    call, options = parse_call(_USAGE[name], command.Options, rest)
    if call.shown is not None:
        print(call.config_text(), end="")
        return 0
    with holding_claims():
        return command.run(call, options) or 0


def main(arguments: Sequence[str]) -> int:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(WithoutRepeats())
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    log.propagate = False
    try:
        return _dispatch(arguments)
    except InputError as error:
        log.error("error: %s", error)
        return 2
    except KeyboardInterrupt:
        log.error("Interrupted.")
        return 1
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except Exception as error:
        if os.environ.get("GMSFIT_DEBUG"):
            raise
        hint = "" if isinstance(error, OSError) else " This is a fault in gmsfit; GMSFIT_DEBUG=1 shows where."
        log.error("error: %s: %s.%s", type(error).__name__, error, hint)
        return 1
    finally:
        log.removeHandler(handler)
        log.propagate = True


def run() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # our matrices are too small for threads to pay
    tune_this_process()
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # pyright: ignore[reportAttributeAccessIssue]
    status = main(sys.argv[1:])
    gc.freeze()
    sys.exit(status)
