"""python tasks.py demo | test | quick | lint | install

Each task first installs what it needs into .venv. This needs only Python 3.11 or later, on any system.
"""

import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).absolute().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
PYTEST = ["pytest", "-n", "auto", "--maxprocesses", "4", "--dist", "worksteal"]
EVERYTHING = "optuna,ray,test,lint"  # one install serves the tests and the lint, so that they can run side by side

# For each task: the extras that it needs, and the modules that it runs, with their arguments.
TASKS = {
    "install": ("", []),
    "demo": ("", [["gmsfit", "demo"]]),
    "test": (EVERYTHING, [PYTEST]),
    "quick": (EVERYTHING, [[*PYTEST, "--quick", "-rfE"]]),
    "lint": (
        EVERYTHING,
        [["ruff", "check", "."], ["ruff", "format", "--check", "."], ["pyright", "--pythonpath", str(PYTHON)]],
    ),
}


def run(*arguments: str) -> None:
    if status := subprocess.call([PYTHON, "-m", *arguments], cwd=ROOT):
        sys.exit(status)


def install(extras: str) -> None:
    """Once, and again when the requirements have changed or the checkout has moved."""
    stamp = VENV / f"installed-{extras or 'base'}"
    wanted = os.fsencode(ROOT) + b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt"))
    if stamp.is_file() and stamp.read_bytes() == wanted:
        return
    print(f"Installing into {VENV.name}. The first time, this takes a few minutes.", flush=True)
    if not PYTHON.exists():
        venv.create(VENV, with_pip=True, symlinks=os.name != "nt")
    project = f".[{extras}]" if extras else "."
    run("pip", "install", "--quiet", "--constraint", "constraints.txt", "--editable", project)
    stamp.write_bytes(wanted)


def main(arguments: list[str]) -> None:
    if not arguments or arguments[0] not in TASKS:
        sys.exit(__doc__)
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"gmsfit needs Python 3.11 or later, and this is {sys.version.split()[0]}. Install a newer one.")
    extras, commands = TASKS[arguments[0]]
    install(extras)
    for command in commands:
        run(*command, *arguments[1:])


if __name__ == "__main__":
    main(sys.argv[1:])
