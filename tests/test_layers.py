"""The order of imports, read from the source, so that an import inside a function counts like any other."""

import ast
import graphlib
import sys
from functools import cache
from importlib.util import resolve_name
from typing import NamedTuple

import pytest
from support import ROOT

# A row imports only from the rows below it.
ROWS = [
    ["identify.commands", "identify.pyfunc"],
    ["identify.app"],
    ["identify.campaign"],
    ["identify.jobs"],
    ["identify.assessment", "identify.report", "identify.export", "identify.tracking"],
    ["identify.fitting", "identify.prediction"],
    ["identify.assumptions"],
    ["identify.gms"],
    ["identify.board"],
    ["identify.readers"],
    ["identify.record", "identify.base"],
    ["models"],
]
DEPTH = {layer: depth for depth, row in enumerate(ROWS) for layer in row}
MOST_FILES = 15
ONLY_IN = {"hydra": "identify.commands", "omegaconf": "identify.commands", "flask": "identify.app"}


class Import(NamedTuple):
    module: str
    line: int
    deferred: bool  # inside a function


def module_name(path):
    return ".".join(("gmsfit", *path.relative_to(ROOT).with_suffix("").parts)).removesuffix(".__init__")


FILES = {module_name(path): path for folder in ("identify", "models") for path in (ROOT / folder).rglob("*.py")}


def imports_under(node, package, deferred=False):
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.Import):
            yield from (Import(alias.name, child.lineno, deferred) for alias in child.names)
        elif isinstance(child, ast.ImportFrom):
            source = resolve_name("." * child.level + (child.module or ""), package)
            for alias in child.names:
                submodule = f"{source}.{alias.name}"
                yield Import(submodule if submodule in FILES else source, child.lineno, deferred)
        else:
            in_function = isinstance(child, ast.FunctionDef | ast.AsyncFunctionDef)
            for_types = isinstance(child, ast.If) and ast.unparse(child.test) == "TYPE_CHECKING"
            for found in imports_under(child, package, deferred or in_function):
                if found.module in FILES or not for_types:
                    yield found._replace(line=0) if for_types else found


@cache
def imports(module):
    """An import that only a type checker follows has line 0."""
    path = FILES[module]
    package = module if path.name == "__init__.py" else module.rpartition(".")[0]
    return list(imports_under(ast.parse(path.read_bytes()), package))


def layer_of(module):
    return next((layer for layer in DEPTH if f"{module}.".startswith(f"gmsfit.{layer}.")), None)


def libraries_loaded_by(module):
    libraries, seen, waiting = set(), set(), [module]
    while waiting:
        name = waiting.pop()
        if name in seen:
            continue
        seen.add(name)
        if name in FILES:
            waiting += [one.module for one in imports(name) if one.line and not one.deferred]
        elif name.split(".")[0] not in {*sys.stdlib_module_names, "gmsfit"}:
            libraries.add(name)
    return libraries


def test_imports_are_found_wherever_they_stand():
    source = "from . import cache\nclass A:\n  def f():\n    if 1:\n      from ..record import Record"
    assert list(imports_under(ast.parse(source), "gmsfit.identify.base")) == [
        ("gmsfit.identify.base.cache", 1, False),
        ("gmsfit.identify.record", 5, True),
    ]


def test_every_module_has_its_row():
    assert [module for module in FILES if not layer_of(module)] == ["gmsfit.identify"]


def test_no_import_runs_against_the_order():
    against = []
    for module in FILES:
        for one in imports(module):
            source, target = layer_of(module), layer_of(one.module)
            if source and target and source != target and DEPTH[target] <= DEPTH[source]:
                against.append(f"{module}:{one.line} imports {one.module}")
    assert against == []


def test_there_is_no_circle():
    graph = {module: {one.module for one in imports(module) if one.module in FILES} for module in FILES}
    try:
        order = list(graphlib.TopologicalSorter(graph).static_order())
    except graphlib.CycleError as error:
        pytest.fail(" is imported by ".join(error.args[1]))
    assert len(order) == len(FILES)


def room_of(module, folder):
    """The subfolder or file of `folder` that holds a module."""
    return module.removeprefix(f"{folder}.").split(".")[0] if module.startswith(f"{folder}.") else None


@pytest.mark.parametrize("folder", [module for module, path in FILES.items() if path.name == "__init__.py"])
def test_a_folder_is_small_and_its_subfolders_have_no_circle(folder):
    assert len([path for path in FILES[folder].parent.glob("*.py") if path.name != "__init__.py"]) <= MOST_FILES
    graph = {}
    for module in FILES:
        if room := room_of(module, folder):
            graph.setdefault(room, set()).update(room_of(one.module, folder) for one in imports(module))
            graph[room] -= {room, None}
    graphlib.TopologicalSorter(graph).prepare()


def test_nothing_imports_from_the_top():
    assert [module for module in FILES for one in imports(module) if one.module == "gmsfit"] == []


def test_an_import_stands_in_a_function_only_to_put_off_a_library():
    needless = []
    for module in FILES:
        for one in imports(module):
            if one.deferred and libraries_loaded_by(one.module) <= libraries_loaded_by(module):
                needless.append(f"{module}:{one.line} imports {one.module}")
    assert needless == []


@pytest.mark.parametrize(("library", "layer"), ONLY_IN.items())
def test_a_framework_stays_in_its_folder(library, layer):
    users = {module for module in FILES for one in imports(module) if one.module.split(".")[0] == library}
    assert [module for module in users if layer_of(module) != layer] == []


def test_mlflow_loads_only_where_its_telemetry_is_switched_off_first():
    users = {module for module in FILES for one in imports(module) if one.module.split(".")[0] == "mlflow"}
    assert users == {"gmsfit.identify.tracking.library"}
