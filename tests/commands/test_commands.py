import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import gmsfit
import numpy as np
import pytest
from gmsfit.identify.commands.main import COMMANDS
from support import (
    ONE_WIDTH,
    QUIET,
    ROOT,
    column,
    in_a_process,
    read_csv,
    simulated,
    write_board,
)


@pytest.mark.parametrize("usage", COMMANDS)
def test_every_command_has_help(gmsfit_cli, usage):
    outcome = gmsfit_cli(usage.split()[0], "--help")
    assert outcome.status == 0 and outcome.out.startswith(f"usage: gmsfit {usage}") and "None" not in outcome.out


def test_result_and_gamma_follow_the_contract(gmsfit_cli, three_width_board):
    outcome = gmsfit_cli(
        "fit",
        three_width_board / "board.yaml",
        "scenario=4",
        "assume=ideal",
        "report_at=[14GHz,56 GHz]",
        "out=run",
        *QUIET,
    )
    assert re.search(r"^10 GHz .*\n14 GHz .*\n56 GHz \(extrapolated\)", outcome.out, re.MULTILINE)
    assert {path.name for path in Path("run").iterdir()} == {"result.json", "gamma.csv", "loss.csv", "config.yaml"}
    data = json.loads(Path("run/result.json").read_text())
    assert (data["format"], data["scenario"], data["converged"], data["mlflow_run_id"]) == (1, "s4", True, None)
    assert data["models"] == {"dielectric": "wideband_debye", "roughness": "huray", "conductor": "eddy"}
    assert list(data["parameters"]) == ["dk", "df", "rf", "sr_um"]
    assert set(data["lines"][0]) == {
        "name",
        "mode",
        "rms_loss_db_per_in",
        "rms_delay_ps_per_in",
        "max_gms_error_per_in",
        "max_delay_ps_per_in",
        "adjusted_rms_loss_db_per_in",
        "adjusted_rms_delay_ps_per_in",
    }
    rows = [row for row in read_csv("run/gamma.csv") if row["line"] == "w75"]
    for figure, key in (("rms_loss_db_per_in", "loss_db_per_in"), ("rms_delay_ps_per_in", "delay_ps_per_in")):
        assert np.sqrt(np.mean((column(rows, key) - column(rows, f"model_{key}")) ** 2)) == pytest.approx(
            data["lines"][0][figure], rel=1e-3
        )


def test_nothing_is_overwritten_unasked(gmsfit_cli, three_width_board):
    Path("run").mkdir(), Path("run/notes.txt").write_text("mine")
    assert "overwrite=true" in gmsfit_cli("fit", three_width_board, "out=run", *QUIET).err
    assert gmsfit_cli("fit", three_width_board, "out=run/notes.txt", "overwrite=true", *QUIET).status == 2
    assert gmsfit_cli("fit", three_width_board, "out=run", "overwrite=true", *QUIET).status == 0
    assert Path("run/notes.txt").read_text() == "mine"


def test_format_1_run_folder_still_opens(gmsfit_cli):
    run = ROOT / "tests" / "fixtures" / "format-1"
    result, rows = gmsfit.load_result(run), [row for row in read_csv(run / "gamma.csv") if row["line"] == "w75"]
    gamma = result.model.gamma(column(rows, "frequency_hz"), "w75")[0]
    np.testing.assert_allclose(gamma.real * 8.685889638 * 0.0254, column(rows, "model_loss_db_per_in"), rtol=2e-3)
    assert gmsfit_cli("export", run, "format=ansys", "out=a").status == gmsfit_cli("compare", run, "out=b").status == 0
    assert (result.save("again") / "report.html").is_file()
    assert gmsfit_cli("simulate", run / "board", f"model={run}", "out=c").status == 0


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ('"format": 1', '"format": 2', "Upgrade gmsfit"),
        ('"estimate"', '"other"', "not a whole"),
        ("}\n", "", "not a whole"),
    ],
)
def test_damaged_or_newer_result_is_refused(gmsfit_cli, three_width_run, old, new, said):
    Path("result.json").write_text((three_width_run / "result.json").read_text().replace(old, new))
    outcome = gmsfit_cli("export", ".", "format=kicad")
    assert outcome.status == 2 and said in outcome.err


def test_help_and_board_errors_load_neither_jax_nor_mlflow(tmp_path):
    write_board(tmp_path, {"lines": [{"name": "a", "colour": "green"}]})
    for arguments, status in (
        (["--help"], 0),
        (["fit", "--help"], 0),
        (["fit", "."], 2),
        (["fit", write_board(tmp_path / "b", ONE_WIDTH)], 2),
    ):
        done = in_a_process(*arguments, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
        assert done.returncode == status and "Traceback" not in done.stderr
        assert not re.search(r"\| +(jax|mlflow)$", done.stderr, re.MULTILINE)


def test_a_fit_leaves_the_slow_libraries_to_second_processes(tmp_path):
    board = simulated(tmp_path / "board", ONE_WIDTH)
    done = in_a_process("fit", board, "scenario=s1", "out=run", env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    assert done.returncode == 0 and not re.search(r"\| +(jax|mlflow|matplotlib)$", done.stderr, re.MULTILINE)
    assert Path("run/fit.png").stat().st_size > 10_000 and gmsfit.load_result("run").record.mlflow_run_id


def test_cache_is_shared_by_concurrent_runs_and_survives_damage(tmp_path):
    board, cache = simulated(tmp_path / "board", ONE_WIDTH), tmp_path / "cache"
    arguments, environment = (
        ["fit", board, "scenario=s1", "assume=ideal", "optimizer=pattern", *QUIET],  # which compiles
        os.environ | {"GMSFIT_CACHE": str(cache)},
    )
    command = [sys.executable, "-m", "gmsfit", *map(str, arguments)]
    racers = [subprocess.Popen([*command, f"out={n}"], env=environment, stdout=subprocess.DEVNULL) for n in range(2)]
    assert [racer.wait(300) for racer in racers] == [0, 0]
    warm = in_a_process(*arguments, "out=warm", env=environment)
    assert "Solving" not in warm.stderr and "Compiling" not in warm.stderr
    for path in (path for path in cache.rglob("*") if path.is_file()):
        path.write_bytes(path.read_bytes()[:-20])
    rebuilt = in_a_process(*arguments, "out=rebuilt", env=environment)
    shutil.rmtree(cache), cache.write_text("a file, so that nothing can be stored")
    blocked = in_a_process(*arguments, "out=blocked", env=environment)
    assert "Solving" in rebuilt.stderr and "Warning" not in rebuilt.stderr + blocked.stderr
    assert (
        len({gmsfit.load_result(name).parameters["df"]["value"] for name in ("0", "1", "warm", "rebuilt", "blocked")})
        == 1
    )
