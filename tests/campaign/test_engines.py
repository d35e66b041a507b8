import dataclasses
import functools
import importlib.util
import json
import os
import pickle
import re
import shutil
import subprocess
import sys
from pathlib import Path, PureWindowsPath
from unittest import mock

import pytest
from gmsfit import InputError
from gmsfit.identify.board.board import load_board
from gmsfit.identify.campaign import runner
from gmsfit.identify.campaign.running import ray_engine
from gmsfit.identify.campaign.running.local_engine import on_this_machine
from gmsfit.identify.campaign.running.task import Task
from gmsfit.identify.campaign.running.worker import perform
from gmsfit.identify.commands.config import composed
from lab import make_boards
from support import QUIET, command, in_a_process, read_csv

pytestmark = pytest.mark.slow
needs_ray = pytest.mark.skipif(not importlib.util.find_spec("ray"), reason="needs gmsfit[ray]")
PLAIN = (*QUIET, "assume=ideal")  # quick, and exact on these boards
NAMESPACE = ["unshare", "--map-root-user", "--net"]


@functools.cache
def can_make_a_namespace():
    return bool(shutil.which("unshare")) and subprocess.run([*NAMESPACE, "true"], capture_output=True).returncode == 0


def with_loopback_alone(cluster, *words):
    if not can_make_a_namespace():
        pytest.skip("Ray runs only in a network namespace that has loopback alone, and none can be made here")
    sandbox = [*NAMESPACE, sys.executable, str(Path(__file__).with_name("ray_sandbox.py"))]
    return subprocess.run([*sandbox, cluster, *words], capture_output=True, text=True, timeout=600)


class Fatal:
    """Ends the worker that unpickles it, the first so many times."""

    def __init__(self, times):
        self.times = times

    def __reduce__(self):
        self.times -= 1
        return (os._exit, (9,)) if self.times >= 0 else (str, ("title",))


def test_a_dead_worker_costs_one_retry_and_at_worst_one_board(gmsfit_cli, monkeypatch):
    make_boards(3)

    def with_deaths(tasks, workers):
        titles = {"lot 0/b0": Fatal(1), "lot 0/b2": Fatal(99)}
        return on_this_machine([dataclasses.replace(one, title=titles.get(one.name, "b")) for one in tasks], workers)

    with monkeypatch.context() as patch:
        patch.setattr(runner, "on_this_machine", with_deaths)
        assert gmsfit_cli("campaign", "lab", "out=out", "workers=2", *PLAIN).status == 2
    rows = {row["board"]: row for row in read_csv("out/campaign.csv")}
    assert [rows[name]["status"] for name in ("lot 0/b0", "lot 1/b1", "lot 0/b2")] == ["ok", "ok", "failed"]
    assert "worker died" in rows["lot 0/b2"]["error"]
    again = gmsfit_cli("campaign", "lab", "out=out", *PLAIN)
    assert again.status == 0 and "1 to fit" in again.err


ON_A_RAY_THAT_FAILS = """
import dataclasses, sys
from gmsfit.identify.campaign import runner
from gmsfit.identify.commands.main import main

sys.path += [sys.argv.pop(1), sys.argv.pop(1)]
from test_engines import Fatal

def with_deaths(tasks, *rest, on_ray=runner.on_ray):
    titles = {"lot 0/b0": Fatal(1), "lot 0/b2": Fatal(99)}
    return on_ray([dataclasses.replace(one, title=titles.get(one.name, "b")) for one in tasks], *rest)

runner.on_ray = with_deaths
sys.exit(main(sys.argv[1:]))
"""


@needs_ray
def test_a_dead_ray_worker_costs_one_retry_and_at_worst_one_board():
    make_boards(3)
    tests = Path(__file__).parent
    words = (str(tests), str(tests.parent), "campaign", "lab", "engine=ray", "workers=1", "out=out", *PLAIN)
    done = with_loopback_alone("none", sys.executable, "-c", ON_A_RAY_THAT_FAILS, *words)
    assert done.returncode == 2, done.stderr
    rows = {row["board"]: row for row in read_csv("out/campaign.csv")}
    assert [rows[name]["status"] for name in ("lot 0/b0", "lot 1/b1", "lot 0/b2")] == ["ok", "ok", "failed"]
    assert "worker died" in rows["lot 0/b2"]["error"]


@needs_ray
@pytest.mark.parametrize(
    ("kind", "text", "attempts", "words"),
    [
        ("OutOfMemoryError", "killed", 2, "out of memory"),
        ("NodeDiedError", "no heartbeat", 2, "node .* died"),
        ("LocalRayletDiedError", None, 2, "node .* died"),
        ("RaySystemError", "No module named 'gmsfit'", 1, "Install this gmsfit"),
        ("RaySystemError", "the disk is full", 1, "disk is full. Run the same"),
    ],
)
def test_each_loss_on_ray_is_retried_by_us_alone_and_named(monkeypatch, kind, text, attempts, words):
    from ray import exceptions

    ray = mock.Mock(exceptions=exceptions, wait=lambda running: (running, []))
    ray.get.side_effect = getattr(exceptions, kind)(*filter(None, [text]))
    monkeypatch.setattr(ray_engine, "started_ray", lambda *_: ray)
    (outcome,) = ray_engine.on_ray([Task("b", "b", "", {}, {}, {}, {"roughness": {}})], 1, None)
    ray.remote.assert_called_once_with(max_retries=0)
    assert ray.get.call_count == attempts and re.search(words, outcome.error) and not outcome.final


def test_a_node_with_another_gmsfit_fits_nothing():
    outcome = ray_engine.fit_on_node(Task("b", "b", "", {}, {}, {}, {}), "0.0.1 (abc)")
    assert re.search(r"node .* has gmsfit .* and this is 0\.0\.1", outcome.error) and not outcome.final


@needs_ray
def test_both_engines_give_the_same_numbers():
    make_boards(7)
    local = in_a_process("campaign", "lab", "out=local-out", *PLAIN)
    on_ray = with_loopback_alone("none", *command("campaign", "lab", "engine=ray", "out=ray-out", *PLAIN))
    assert local.returncode == on_ray.returncode == 2, local.stderr + on_ray.stderr
    tables = []
    for engine in ("local", "ray"):
        tables.append(read_csv(f"{engine}-out/campaign.csv"))
        assert {row.pop("engine") for row in tables[-1]} == {engine}
    assert tables[0] == tables[1]
    assert float(tables[1][0]["dk"]) == pytest.approx(3.5, rel=1e-3)


@needs_ray
def test_joins_a_ray_cluster_from_a_node_and_from_outside():
    if not importlib.util.find_spec("grpc"):
        pytest.skip("needs Ray's client, which gmsfit[ray] brings")
    make_boards(1)
    node, laptop = (
        command("campaign", "lab", "engine=ray", f"address={way}", f"out={way.lower()}", *PLAIN)
        for way in ("GCS", "CLIENT")
    )
    done = with_loopback_alone("start", *node, "--", *laptop)
    assert done.returncode == 0, done.stderr
    for out in ("gcs", "client"):
        assert float(read_csv(f"{out}/campaign.csv")[0]["dk"]) == pytest.approx(3.5, rel=1e-3)


@needs_ray
def test_ray_asks_for_cloud_metadata_only_where_we_turn_it_off():
    root = Path(importlib.util.find_spec("ray").origin).parent
    marks = (
        b"169.254.169.254",
        b"metadata.google",
        b"get_cloud_from_metadata_requests",
        b"get_cluster_config_to_report",
    )
    found = {
        path.relative_to(root).as_posix()
        for path in root.rglob("*.py")
        if any(mark in content for content in [path.read_bytes()] for mark in marks)
    }
    assert found == {
        "_common/usage/usage_lib.py",
        "dashboard/modules/usage_stats/usage_stats_head.py",  # its one caller, in the API server
        "_private/accelerators/tpu.py",
        "autoscaler/_private/_azure/node_provider.py",  # only for clusters that Ray launches on Azure
        "experimental/sandbox/config.py",  # a list of addresses to block
        "_private/test_utils.py",
    }


@needs_ray
def test_a_ray_that_was_not_read_is_refused_before_it_loads(monkeypatch):
    with pytest.raises(InputError, match="ray://HOST"):
        ray_engine.check_ray("http://127.0.0.1:8265")
    monkeypatch.setattr(ray_engine, "version", lambda name: "2.99.0")
    with pytest.raises(InputError, match="2.99.0"):
        ray_engine.check_ray(None)


def test_a_shipped_board_needs_no_shared_disk_and_may_come_from_windows():
    make_boards(1)
    task = Task.of("b0", load_board(Path("lab/lot 0/b0").absolute()), composed(list(PLAIN))).packed()
    shutil.rmtree("lab")

    def on_windows(path):
        return str(PureWindowsPath("C:/lab", Path(path).name))

    task = dataclasses.replace(
        task,
        path=on_windows(task.path),
        inputs={name: on_windows(path) for name, path in task.inputs.items()},
        content={on_windows(path): content for path, content in task.content.items()},
    )
    outcome = perform(task)
    assert b"pathlib" not in pickle.dumps((task, outcome))
    data = json.loads(outcome.files["result.json"])
    assert data["parameters"]["dk"]["value"] == pytest.approx(3.5, rel=1e-3)
    assert data["board"]["path"] == r"C:\lab\board.yaml" and "board.yaml" in data["inputs"]
