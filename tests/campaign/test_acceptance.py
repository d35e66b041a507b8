"""From a folder of simulated coupons to certificates."""

import hashlib
import json
import shutil
import subprocess
import sys
from pathlib import Path

import gmsfit
import numpy as np
import openpyxl
import pytest
import skrf
from coupons import true_loss, write_coupons, write_template
from gmsfit.identify.campaign import runner
from gmsfit.identify.campaign.running import worker
from gmsfit.identify.jobs import identification
from support import column, read_csv

IMPEDANCE = {"impedance": "50 +- 5 ohm"}
CAMPAIGN = ("campaign", "lab", "template=template.yaml", "out=out", "tracking=none")


def loss_limit(share):
    return {"at": "16 GHz", "max_loss": f"{share * true_loss(16e9):.4f} dB/in"}


@pytest.fixture(autouse=True)
def in_this_process(monkeypatch):
    monkeypatch.setattr(runner, "on_this_machine", lambda tasks, workers: (worker.perform(one) for one in tasks))


def calls_of(monkeypatch, module, name):
    calls, function = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *given, **named: calls.append(name) or function(*given, **named))
    return calls


def lab(panels=(1, 2, 3), odd=None, limits=None, **keys):
    write_coupons("lab", panels, ports=2, odd=odd)
    write_template("template.yaml", ports=2, limits=limits or [loss_limit(1.1), IMPEDANCE], **keys)


def sheets(path):
    return {sheet.title: [list(row) for row in sheet.values] for sheet in openpyxl.load_workbook(path)}


def test_what_fails_comes_first_in_the_terminal_on_the_page_and_in_the_certificate(gmsfit_cli):
    lab(odd={(2, "L7"): {"loss": 1.2}, (3, "L3"): {"ohms": 57.0}}, lot="A17", labels={"date": "2026-03-02"})
    done = gmsfit_cli(*CAMPAIGN, "fit=false")
    verdict = "Lot A17 FAILS, on L7 of panel 2; L3 of panel 3."
    assert done.status == 0 and done.out.startswith(verdict) and not Path("out/boards").exists()
    page, certificate = (Path("out", name).read_text("utf-8") for name in ("campaign.html", "certificates/A17.html"))
    assert page.index(verdict) < page.index("Yield") and verdict in certificate and "2026-03-02" in certificate
    assert all(hashlib.sha256(path.read_bytes()).hexdigest() in certificate for path in Path("lab").iterdir())

    judged = {(row["board"], row["line"]): row for row in read_csv("out/impedance.csv")}
    assert [place for place, row in judged.items() if row["verdict"] != "pass"] == [("3", "L3")]
    assert float(judged["3", "L3"]["impedance_ohm"]) == pytest.approx(57, abs=0.3)
    book = sheets("out/certificates/A17.xlsx")
    assert [row[:2] for row in book["Panels by lines"][1:4]] == [["2", "fail"], ["3", "fail"], ["1", "pass"]]
    headings, *rows = book["Results"]
    assert rows[1][:3] == ["2", "L7", "fail"]
    assert rows[1][headings.index("16 GHz, dB/in")] == pytest.approx(true_loss(16e9, 1.2), rel=0.005)


@pytest.mark.parametrize("damage", [Path.unlink, lambda path: path.write_text("nothing")])
def test_a_file_that_cannot_be_read_costs_one_line_and_fails_nothing(gmsfit_cli, damage):
    lab()
    damage(Path("lab/2-L7-8.s2p"))
    done = gmsfit_cli(*CAMPAIGN, "fit=false")
    assert done.status == 2 and done.out.startswith("Lot lab is incomplete: L7 of panel 2 could not be read.")
    assert "fail" not in (done.out + done.err).lower().replace("0 fail", "").replace(Path.cwd().name, "")
    rows = read_csv("out/campaign.csv")
    assert [(row["status"], row["verdict"]) for row in rows] == [("ok", "pass"), ("incomplete", ""), ("ok", "pass")]
    assert "2-L7-8.s2p" in rows[1]["error"]
    assert [(row["line"], row["verdict"]) for row in read_csv("out/loss.csv") if row["board"] == "2"][3:] == [
        ("L3", "pass")
    ]

    lab()
    done = gmsfit_cli(*CAMPAIGN, "fit=false")
    assert done.status == 0 and "1 to judge" in done.err and done.out.startswith("Lot lab passes: 3 panels.")


def test_a_copied_measurement_is_a_finding_however_it_was_saved(gmsfit_cli):
    lab(panels=(1, 2, 3, 4))
    shutil.copy("lab/1-L3-8.s2p", "lab/2-L3-8.s2p")
    short = dict.fromkeys(("format_spec_A", "format_spec_B"), "{:.6g}")
    skrf.Network("lab/1-L7-3.s2p").write_touchstone("lab/3-L7-3", form="db", **short)
    shutil.copy("lab/4-L3-3.s2p", "lab/4-L7-3.s2p")
    assert "copied measurements" in gmsfit_cli(*CAMPAIGN, "fit=false").out
    copies = [(row["subject"], row["line"]) for row in read_csv("out/findings.csv") if row["kind"] == "duplicate"]
    assert copies == [("2", "L3"), ("3", "L7"), ("4", "L7")]
    assert "1-L7-3.s2p of board 1" in Path("out/certificates/lab.html").read_text("utf-8")


def test_each_lot_has_a_certificate_until_it_leaves_and_names_stay_text(gmsfit_cli):
    write_coupons("lab/=1+1", (1,), ports=2), write_coupons("lab/B", (2,), ports=2)
    write_template("template.yaml", ports=2, prefix="{lot}/", labels={"note": "<script>"})
    assert gmsfit_cli(*CAMPAIGN, "fit=false").status == 0
    (odd,) = Path("out/certificates").glob("1_1*.xlsx")
    assert openpyxl.load_workbook(odd)["Lot"]["B2"].data_type == "s"
    assert "&lt;script&gt;" in Path("out/certificates/B.html").read_text("utf-8")
    Path("out/certificates/signed.html").touch()
    shutil.rmtree("lab/=1+1")
    gmsfit_cli(*CAMPAIGN, "fit=false")
    assert sorted(path.name for path in Path("out/certificates").iterdir()) == ["B.html", "B.xlsx", "signed.html"]


def test_fits_reuse_the_measurement_and_no_limit_or_label_fits_again(gmsfit_cli, monkeypatch):
    lab(panels=(1, 2))
    extractions = calls_of(monkeypatch, worker, "extract_board")
    fits = calls_of(monkeypatch, identification, "provenance")  # once for each fit
    gmsfit_cli(*CAMPAIGN, "fit=false")
    assert (len(extractions), len(fits)) == (2, 0)
    assert gmsfit_cli(*CAMPAIGN).status == 0 and (len(extractions), len(fits)) == (2, 3)
    before, pooled = gmsfit.load_result("out/boards/1").record, Path("out/pooled/result.json").read_bytes()
    assert before.limits[0].verdict == "pass"

    write_template("template.yaml", ports=2, limits=[loss_limit(0.9)], labels={"operator": "Kim"})
    for words in (["loss_method=delta_l"], ["fit=false", "roughness=huray"], []):
        done = gmsfit_cli(*CAMPAIGN, *words)
        assert done.status == 0 and "0 pass, 2 fail" in done.out and (len(extractions), len(fits)) == (2, 3)
        assert all(row["dk"] for row in read_csv("out/campaign.csv"))
    after = gmsfit.load_result("out/boards/1").record
    assert (after.id, after.parameters) == (before.id, before.parameters)
    assert (
        after.limits[0].verdict == "fail"
        and after.board.labels["operator"] == "Kim"
        and "loss_limit" in after.warning_codes
    )
    assert Path("out/pooled/result.json").read_bytes() == pooled and not Path("out/superseded").exists()
    report = Path("out/boards/1/report.html").read_text("utf-8")
    assert report.split("</h1>")[1].strip().startswith('<p class="verdict fail">Fail: on L3, loss at 16 GHz')
    assert gmsfit.repeat("out/boards/1").record.limits[0].verdict == "fail"


def test_a_damaged_store_of_the_measurement_is_only_a_miss(gmsfit_cli):
    lab(panels=(1,))
    gmsfit_cli(*CAMPAIGN, "fit=false")
    before, (stored,) = column(read_csv("out/loss.csv"), "loss_db_per_in"), Path("out/.campaign").glob("*.npz")
    stored.write_bytes(stored.read_bytes()[:-500])
    write_template("template.yaml", ports=2)
    assert gmsfit_cli(*CAMPAIGN, "fit=false").status == 0
    np.testing.assert_allclose(column(read_csv("out/loss.csv"), "loss_db_per_in"), before)


WITHOUT_A_MODEL = """
import json, sys
from gmsfit.identify.campaign import runner
from gmsfit.identify.campaign.running.worker import perform
from gmsfit.identify.commands.main import main
runner.on_this_machine = lambda tasks, workers: (perform(one) for one in tasks)
status = main(sys.argv[1:])
print(json.dumps([status, [name for name in ("jax", "mlflow", "matplotlib") if name in sys.modules]]))
"""


def test_no_fit_loads_no_jax():
    lab(panels=(1, 2, 3, 4, 5), odd={(4, "L3"): {"loss": 2.0}})
    done = subprocess.run(
        [sys.executable, "-c", WITHOUT_A_MODEL, *CAMPAIGN[:-1], "fit=false"], capture_output=True, text=True
    )
    assert json.loads(done.stdout.splitlines()[-1]) == [0, []], done.stderr
    assert ("outlier", "4") in {(row["kind"], row["subject"]) for row in read_csv("out/findings.csv")}
