"""The app is its user's alone, and stays in its folder. These requests go to it within this process."""

import contextlib
import os
import re
import shutil
import socket
import sqlite3
from pathlib import Path

import gmsfit
import pytest
from gmsfit.identify.app import uploads
from gmsfit.identify.app.desk import Desk
from gmsfit.identify.app.server import application
from gmsfit.identify.base.confinement import confined_to, confinement
from gmsfit.identify.base.errors import InputError
from gmsfit.identify.board.board import load_board
from gmsfit.identify.commands.call import Call
from support import RELEASED, measured_board, network, older_mlflow, read_csv, released_copy, write_board

ORIGIN = "http://127.0.0.1:8123"
SECRET = "kept-outside"


@pytest.fixture
def root(tmp_path):
    measured_board(tmp_path / "outside", [(2, network(2)), (8, network(8))], name=SECRET)
    (tmp_path / "root").mkdir()
    return (tmp_path / "root").resolve()


@pytest.fixture
def served(root):
    with contextlib.closing(Desk(root, Call().settings())) as desk:
        app, token = application(desk, 8123)
        app.config["SERVER_NAME"] = ORIGIN.removeprefix("http://")
        yield app, token


@pytest.fixture
def client(served, root, monkeypatch):
    """The worker's part is done in this process too, which saves starting one."""
    app, token = served
    monkeypatch.chdir(root)
    monkeypatch.setattr(app.extensions["desk"].solver, "ask", lambda function, *arguments: function(*arguments))
    client = app.test_client()
    assert client.get(f"/?token={token}").status_code == 200
    return client


def link(path, target):
    try:
        path.symlink_to(target)
    except OSError:
        pytest.skip("needs symbolic links")


def post_sheet(client, url, **fields):
    version = client.get(url).text.partition("version&#34;:&#34;")[2][:16]
    return client.post(url, data={"version": version, **fields})


def test_every_address_needs_the_token(served):
    app, token = served
    for rule in app.url_map.iter_rules():
        url = rule.rule.replace("<int:drop>", "1").replace("<number>", "1").replace("<path:name>", "a")
        for method in rule.methods:
            for query in ("", "?token=", "?token=é", f"?token={token[:-1]}"):
                response = app.test_client().open(url + query, method=method)
                assert (response.status_code, response.headers.get("Set-Cookie")) == (403, None)


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "other.example:8123"},
        {"Host": "127.0.0.1.other.example:8123"},
        {"Host": "127.0.0.1:8124"},
        {"Origin": "http://other.example"},
        {"Origin": "http://127.0.0.1:8124"},
        {"Origin": "null"},
    ],
    ids=str,
)
def test_another_host_or_origin_is_refused_even_with_the_token(served, client, root, headers):
    assert client.get(f"/?token={served[1]}", headers=headers).status_code == 403
    assert client.post(f"/demo?token={served[1]}", headers=headers).status_code == 403
    assert not list(root.iterdir())


def test_the_cookie_serves_only_the_apps_own_pages(client):
    assert client.get("/", headers={"Origin": ORIGIN, "Sec-Fetch-Site": "same-origin"}).status_code == 200
    assert client.get("/", headers={"Sec-Fetch-Site": "same-site"}).status_code == 403


def test_a_path_outside_is_refused(client, root):
    outside = root.parent / "outside"
    link(root / "link", outside)
    for path in ("../outside", str(outside), "link"):
        for url in ("/open", "/board", "/lot", "/design", "/result", "/certificate", "/board/files", "/board/checks"):
            assert client.get(url, query_string={"path": f"{path}/board.yaml"}).status_code == 403, url
        for url in ("/board", "/lot", "/design", "/draft", "/export", "/register"):
            assert client.post(url, query_string={"path": path}).status_code == 403, url
        assert client.post("/lot/choose", data={"folder": path}).status_code == 403
        assert client.post("/design/new", data={"model": path}).status_code == 403
    for path in ("..%2Foutside", "link"):
        assert client.get(f"/files/{path}/board.yaml").status_code == 403
    assert "link" not in client.get("/").text.partition("In this folder")[2].partition("</section>")[0]


@pytest.mark.parametrize("linked", ["runs", ".gmsfit-app", "boards"])
def test_nothing_is_written_through_a_link(client, root, linked):
    (elsewhere := root.parent / "elsewhere").mkdir()
    link(root / linked, elsewhere)
    if linked == "boards":
        client.put("/drops/1?name=a_2in.s2p", data=b"#")
    assert client.post("/drops/1?as=board" if linked == "boards" else "/demo").status_code == 403
    assert not list(elsewhere.iterdir())


NAMING = {
    "file": lambda path: {"lines": [{"name": "a", "files": [{"path": path, "length": f"{n} in"} for n in (2, 8)]}]},
    "archive": lambda path: {"lines": [{"name": "a", "files": [{"path": path, "member": "m", "length": "2 in"}]}]},
    "table": lambda path: {"lines": [{"name": "a", "table": {"path": path}}]},
    "switch terms": lambda path: {"switch_terms": path, "lines": [{"name": "a"}]},
    "foil": lambda path: {"foils": {"own": {"model": "table", "path": path}}, "lines": [{"name": "a"}]},
}


@pytest.mark.parametrize("naming", NAMING)
def test_a_board_file_cannot_name_a_file_outside(client, root, naming):
    link(root / "Linked.s2p", root.parent / "outside/m0.s2p")
    for path in ("../outside/m0.s2p", "..\\outside\\m0.s2p", str(root.parent / "outside/m0.s2p"), "linked.s2p"):
        write_board(root, NAMING[naming](path))
        answer = post_sheet(client, "/board?path=board.yaml", action="fit")
        assert "leads outside the app's folder" in answer.json["error"]


def test_a_stackup_outside_is_not_read(client, root):
    (root.parent / "outside/fab.yaml").write_text(f"[{{name: {SECRET}, copper: 1 oz}}]")
    for written in ("../outside/fab.yaml", {"path": str(root.parent / "outside/fab.yaml")}):
        write_board(root, {"stackup": written, "lines": [{"name": "a"}]})
        page = client.get("/design?path=board.yaml").text
        assert "leads outside" in page and SECRET not in page


def test_a_dropped_stackup_puts_lines_on_the_layers_that_their_names_give(client, root):
    write_board(root / "board", {"lines": [{"name": "coupon_L2"}, {"name": "other"}]})
    client.put("/drops/1?name=fab.yaml", data="[{copper: 1 oz}, {core: 1 mm, dk: 4, df: 0.01}, {copper: 1 oz}]")
    url = "/board?path=board/board.yaml"
    assert client.post("/drops/1?as=stackup&path=board/board.yaml").status_code == 200
    assert post_sheet(client, url, **{".lines.0.section.width": "2 mm"}).json["problems"] == {}
    board = load_board(root / "board")
    assert board.written["stackup"] == "../stackups/fab/fab.yaml"
    assert (board.geometry(board.lines[0]).below, board.lines[1].section) == (1e-3, None)


def test_a_worker_that_crashes_is_replaced(served, root):
    worker = served[0].extensions["desk"].solver
    with pytest.raises(InputError, match="crashed"):
        worker.ask(os._exit, 1)
    assert worker.ask(confinement) == root


def test_a_template_or_a_manifest_cannot_lead_outside(client, root):
    write_board(root / "lot", NAMING["file"]("../../outside/{panel}.s2p"))
    answer = post_sheet(client, "/lot?path=lot/board.yaml", action="run")
    assert "leads outside the app's folder" in answer.json["problems"][""]
    measured_board(root / "boards/one", [(2, network(2)), (8, network(8))])
    assert client.post("/lot?path=boards", data={"action": "run", "manifest": "../../a.csv"}).status_code == 403
    link(root / "boards/two", root.parent / "outside")
    assert "leads outside" in client.post("/lot?path=boards", data={"action": "run"}).json["error"]


def test_a_job_is_confined_in_its_own_process_too(gmsfit_cli, root, monkeypatch):
    write_board(root, NAMING["file"]("../outside/m0.s2p"))
    monkeypatch.setenv("GMSFIT_CONFINED_TO", str(root))
    for words in (
        ["extract", root],
        ["extract", root.parent / "outside"],
        ["export", RELEASED / "runs/pair", "format=com"],
    ):
        outcome = gmsfit_cli(*words)
        assert outcome.status == 2 and "leads outside the app's folder" in outcome.err


def test_a_design_takes_its_model_from_the_registry(client, root):
    if older_mlflow():
        pytest.skip("the stored registry needs a newer MLflow")
    shutil.copytree(released_copy(root / "old") / "store/runs", root / "runs")
    model = re.findall(r'value="(models:/[^"]+)"', client.get("/registry").json["html"])[0]
    design = client.post("/design/new", data={"model": model}).json["go"]
    assert f"The range of {model}" in client.put(design.replace("?", "/answer?")).json["html"]
    assert read_csv(root / "runs/design/design.csv")[0]["model"] == model


@pytest.mark.parametrize("location", ["file://{outside}", "s3://bucket/files"])
def test_a_store_cannot_lead_outside(root, monkeypatch, location):
    if older_mlflow():
        pytest.skip("the stored registry needs a newer MLflow")
    monkeypatch.chdir(released_copy(root) / "store")
    (outside := root.parent / "artifacts").mkdir()
    location = location.format(outside=outside.as_posix())
    shutil.rmtree("runs/mlartifacts")
    with contextlib.closing(sqlite3.connect("runs/mlflow.db")) as store, store:
        store.execute("update experiments set artifact_location = ?", [location])
        store.execute("update runs set artifact_uri = ?, lifecycle_stage = 'deleted'", [location])
        (name,) = store.execute("select name from model_versions").fetchone()
    with confined_to(root):
        with pytest.raises(InputError, match="outside the app's folder"):
            gmsfit.load_result(f"models:/{name}/1")
        with pytest.raises(InputError, match="outside the app's folder"):
            gmsfit.register(root / "runs/pair", "ours")
    assert not list(outside.iterdir())


@pytest.mark.parametrize(
    "name",
    ["../a.s2p", "/a.s2p", "a/../../b.s2p", "..\\a.s2p", "C:a.s2p", ".a.s2p", "nul.s2p", "a\0.s2p", "a//b.s2p"]
    + ["a.html", "a.svg", "a.js", "model.py", "model.pkl", "MLmodel", "runs/mlflow.db", "a.s2p\n"],
)
def test_an_upload_is_data_with_a_plain_name(client, root, name):
    assert client.put("/drops/1", query_string={"name": name}, data=b"x").status_code in (400, 403)
    assert not [path for path in root.rglob("*") if path.is_file()]


def test_uploads_have_their_stated_limit(client, root, monkeypatch):
    assert "Up to 200 MB a file" in client.get("/").text
    over = client.put("/drops/1?name=a.s2p", data=b"x", environ_overrides={"CONTENT_LENGTH": "200000001"})
    assert over.status_code == 413 and "200 MB" in over.json["error"]
    monkeypatch.setattr(uploads, "DROP_BYTES", 15)
    assert [client.put(f"/drops/2?name={n}.s2p", data=b"x" * 10).status_code for n in "ab"] == [200, 413]
    assert not list(root.rglob("*.s2p"))


@pytest.mark.parametrize(
    "text",
    [
        "_target_: os.system",
        "roughness: {functions: {own: own.model}}",
        "name: !!python/object/apply:os.mkdir [made]",
        "out: ../elsewhere",
    ],
)
def test_an_uploaded_board_file_takes_no_code_and_no_setting(client, root, text):
    client.put("/drops/1?name=board.yaml", data=f"{text}\nlines: [{{name: a}}]")
    assert client.post("/drops/1?as=board").status_code == 400
    assert not [path for path in root.rglob("*") if path.is_file()] and not Path("made").exists()


def test_what_is_typed_never_reaches_hydra(served, client, root, monkeypatch):
    started = []
    monkeypatch.setattr(served[0].extensions["desk"].commands, "start", lambda job: started.append(job.words) or job)
    measured_board(root / "-m/one", [(2, network(2)), (8, network(8))], name="${oc.env:HOME}")
    post_sheet(client, "/board?path=-m/one/board.yaml", action="fit")
    client.post("/lot?path=-m", data={"action": "run", "loss_method": "${oc.env:HOME}"})
    assert started == [
        ["fit", "./-m/one/board.yaml", "out=runs/oc.env-HOME"],
        ["campaign", "./-m", "fit=false", "out=runs/m"],
    ]


def test_only_gmsfits_own_pages_are_shown_and_all_else_is_saved(client, root):
    for name in ("a.html", "a.svg", "a.xml"):
        (root / name).write_text("<script>alert(1)</script>")
        with client.get(f"/files/{name}") as response:
            assert response.mimetype == "application/octet-stream"
            assert response.headers["Content-Disposition"].startswith("attachment")


def test_a_first_run_offers_the_demo_and_closing_ends_it(served, client, root):
    assert "Try the demo's board" in client.get("/").text
    job = client.post("/demo").json["job"]
    assert "gmsfit demo out=runs/demo" in client.get(job).json["html"]
    assert "still running" in client.post("/demo").json["error"]
    (process,) = served[0].extensions["desk"].commands._running.values()
    served[0].extensions["desk"].close()
    assert process.poll() is not None and "stopped when the app closed" in client.get(job).json["html"]


def test_it_listens_on_loopback_and_prints_its_address_first(root, monkeypatch, capsys):
    bound = []
    monkeypatch.setattr(
        "werkzeug.serving.BaseWSGIServer.serve_forever", lambda it: bound.append(it.socket.getsockname())
    )
    gmsfit.app(root, open=False)
    ((host, port),) = bound
    assert host == "127.0.0.1" and capsys.readouterr().out.startswith(f"http://127.0.0.1:{port}/?token=")


def test_what_cannot_be_served_is_bad_input(gmsfit_cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        cases = {"cannot be used": f"port={taken.getsockname()[1]}", "not a folder": "missing", "default": "starts=2"}
        for cause, word in cases.items():
            outcome = gmsfit_cli("app", word, "open=false")
            assert (outcome.status, outcome.out) == (2, "") and cause in outcome.err
    assert not os.listdir()
