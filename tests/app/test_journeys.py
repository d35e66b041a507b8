"""The app in a real browser, as a process of its own. GMSFIT_APP_SITE names where an installed wheel is to serve it."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import gmsfit
import pytest
import yaml
from gmsfit.identify.readers.touchstone import touchstone_text
from support import FREQUENCY, THREE_WIDTHS, assert_covers, command, network, read_csv

PATIENCE = 180_000  # ms
COUNT_CLICKS = "addEventListener('pointerdown', () => sessionStorage.clicks = +(sessionStorage.clicks ?? 0) + 1, true)"
DROP = """([name, text]) => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([text], name));
    return dataTransfer;
}"""

STACKUP = """
- {copper: 35 um}
- {dielectric: 130 um, material: resin, dk: 4.2, df: 0.02}
- {copper: 17 um}
- {dielectric: 120 um, material: resin, dk: 4.2, df: 0.02}
- {copper: 35 um}
"""


class App(NamedTuple):
    address: str
    folder: Path
    pid: int

    @property
    def origin(self):
        return self.address.partition("/?")[0]


@pytest.fixture(scope="module")
def app(browser, tmp_path_factory, three_width_run):
    folder, environment = tmp_path_factory.mktemp("app") / "lab é", dict(os.environ)
    shutil.copytree(three_width_run, folder / "handed")
    if site := os.environ.get("GMSFIT_APP_SITE"):
        environment["PYTHONPATH"] = site
        asked = [sys.executable, "-c", "import gmsfit; print(gmsfit.__file__)"]
        assert subprocess.check_output(asked, env=environment, cwd=folder, text=True).startswith(site)
    environment["MLFLOW_TRACKING_URI"] = f"sqlite:///{folder.parent}/elsewhere.db"
    words = command("app", folder.name, "open=false")
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True, cwd=folder.parent, env=environment) as process:
        try:
            yield App(process.stdout.readline().strip(), folder, process.pid)
        finally:
            process.terminate()
    assert process.returncode == 0
    assert list(folder.parent.iterdir()) == [folder]


@pytest.fixture
def page(browser, app):
    """At the first page. Afterwards, nothing must have been asked of another address, and no script have failed."""
    asked, faults = [], []
    with browser.new_context(viewport={"width": 1366, "height": 768}, reduced_motion="reduce") as context:
        context.set_default_timeout(PATIENCE)
        context.add_init_script(COUNT_CLICKS)
        context.on("request", lambda request: asked.append(request.url))
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("console", lambda one: "Content Security Policy" in one.text and faults.append(one.text))
        page.on("filechooser", lambda _: None)  # from the start, or the browser may open its own
        page.goto(app.address)
        yield page
    assert [url for url in asked if not url.startswith(f"{app.origin}/")] == []
    assert faults == []


def field(name):
    return f'[name="{name}"]'


def tab_to(page, selector):
    """With the keyboard alone."""
    target = page.locator(selector).first
    target.wait_for(state="attached")
    for _ in range(80):
        if target.evaluate("target => target === document.activeElement"):
            return
        is_behind = target.evaluate("target => target.compareDocumentPosition(document.activeElement) === 4")
        page.keyboard.press("Shift+Tab" if is_behind else "Tab")
    pytest.fail(f"the keyboard does not reach {selector}")


def enter(page, name, text):
    tab_to(page, field(name))
    page.keyboard.press("Control+A")
    page.keyboard.insert_text(text)


def press(page, words, key="Enter"):
    tab_to(page, f':is(a, button, summary):text-is("{words}")')
    page.keyboard.press(key)


def choose(page, purpose, files):
    tab_to(page, f"#drop-{purpose}")
    with page.expect_file_chooser() as chooser:
        page.keyboard.press("Space")
    chooser.value.set_files(files)


def see(page, selector, text):
    found = page.locator(selector).filter(has_text=text).first
    found.wait_for()
    return found.inner_text()


def see_problem(page, name, text):
    see(page, f'[data-for="{name}"]', text)
    assert page.get_attribute(field(name), "aria-invalid") == "true"


def write_line(folder, pattern, loss=1.0):
    folder.mkdir(parents=True, exist_ok=True)
    for inches in (2, 8):
        measured = network(inches, loss=loss, noise=0.001, seed=len(list(folder.iterdir())))
        (folder / pattern.format(inches)).write_text(touchstone_text(FREQUENCY, measured.s, ["Simulated"]))
    return sorted(folder.iterdir())


def test_characterize_export_and_register(page, app, three_width_board):
    with page.expect_file_chooser() as chooser:
        page.click("text=Drop measurements")
    chooser.value.set_files(sorted(three_width_board.glob("*.s2p")))
    page.wait_for_selector("#files canvas")
    assert page.locator(".trace h3").all_inner_texts() == ["Line w75", "Line w150", "Line w400"]
    assert [page.input_value(field(f".lines.1.files.{n}.length")) for n in (0, 1)] == ["2 in", "8 in"]
    see(page, "#checks", "raise no warning")

    page.click(field(".lines.0.section.width"))
    for key in ("width", "thickness", "below", "above"):
        enter(page, f".lines.0.section.{key}", THREE_WIDTHS["lines"][0]["section"][key])
    see(page, ".drawing", "To scale")
    page.click("text=All lines are on this layer")
    enter(page, ".lines.1.section.width", "150 um")
    enter(page, ".lines.2.section.width", "400 um")
    page.click("text=Fit the materials")
    page.wait_for_url(re.compile("/result"))
    report = page.frame_locator("iframe")
    report.locator("canvas").first.wait_for()
    assert int(page.evaluate("sessionStorage.clicks")) == 4

    run = app.folder / page.inner_text("h1")
    result = gmsfit.load_result(run)
    assert_covers(result)
    assert report.locator(".card b").first.inner_text().startswith(f"{result.parameters['dk']['value']:.3f}"[:4])
    _, verb, board, out = shlex.split(page.inner_text(".command"))
    assert (verb, app.folder / out.removeprefix("out=")) == ("fit", run)
    assert yaml.safe_load((app.folder / board).read_text())["lines"] == THREE_WIDTHS["lines"]

    press(page, "Export it")
    tab_to(page, field("format"))
    page.keyboard.type("A whole")
    press(page, "Export")
    see_problem(page, "length", "needs a length")
    page.keyboard.insert_text("2 in")
    page.keyboard.press("Enter")
    see_problem(page, "line", "holds one line")
    page.keyboard.type("w150")
    press(page, "Export")
    with page.expect_download() as download:
        press(page, "line.s2p")
    expected = gmsfit.export(run, "touchstone", line="w150", length="2 in").files["line.s2p"]
    assert Path(download.value.path()).read_text() == expected

    press(page, "Register it")
    enter(page, "name", "a/b")
    page.keyboard.press("Enter")
    see_problem(page, "name", "without / : or @")
    enter(page, "name", "<i>ours")
    enter(page, "alias", "approved")
    page.keyboard.press("Enter")
    see(page, "#job", "Registered as models:/<i>ours/1")
    press(page, "Back to the first page")
    press(page, "Models in the registry")
    page.get_by_label("models:/<i>ours/1 approved").check()


def test_a_board_with_bad_input_loses_nothing(page, app, tmp_path):
    for name, text, cause in [("a.html", "<script>", "takes no others"), ("a.txt", "notes", "holds no S-parameters")]:
        dropped = page.evaluate_handle(DROP, [name, text])
        page.dispatch_event(".drop:has(#drop-board)", "drop", {"dataTransfer": dropped})
        see(page, "[data-drop]", cause)
    assert not list(app.folder.rglob("a.*"))

    files = write_line(tmp_path / "odd", "<img src=x onerror=alert(1)>{}.s2p")
    (tmp_path / "odd/broken_5in.s2p").write_text("# GHz S RI R 50\n1 oops")
    choose(page, "board", [*files, tmp_path / "odd/broken_5in.s2p"])
    see(page, "#files .problem", "broken_5in.s2p")
    press(page, "Move a file to another line, or leave it out")
    page.get_by_label("broken_5in.s2p", exact=True).select_option(label="Leave it out")
    with page.expect_navigation():
        press(page, "Move them")
    assert "<img src=x onerror=alert(1)>" in page.inner_text(".files") and not page.locator("img").count()
    assert page.locator(".trace").count() == 1

    enter(page, ".lines.0.files.0.length", "2")
    enter(page, ".lines.0.section.width", "150 in")
    press(page, "Fit the materials")
    see_problem(page, ".lines.0.files.0.length", "'2' has no unit")
    see_problem(page, ".lines.0.section.below", "required and missing")
    page.reload()
    see_problem(page, ".lines.0.section.width", "outside the range 1 um to 50 mm")
    assert page.input_value(field(".lines.0.files.0.length")) == "2"


def test_a_fit_outlives_its_page_and_the_app_outlives_a_fit(page, app, tmp_path):
    psutil = pytest.importorskip("psutil")

    def fits():
        return [child for child in psutil.Process(app.pid).children() if "fit" in child.cmdline()]

    choose(page, "board", write_line(tmp_path / "files", "stopped_{}in.s2p"))
    press(page, "Fit the materials")
    page.wait_for_selector("#cancel")
    (fit,) = fits()
    fit.suspend()  # so that it cannot finish first
    address = page.url
    page.goto(app.origin)
    see(page, "main", "The fit is running")
    page.goto(address)
    page.click("#cancel")
    see(page, "#job", "was cancelled")
    assert not fit.is_running()

    press(page, "Fit the materials")
    page.wait_for_selector("#cancel")
    fits()[0].kill()
    see(page, "#job", "ended unexpectedly")
    assert not list(app.folder.glob("runs/stopped*/result.json"))
    see(page, "#checks", "raise no warning")


def test_accept_a_lot_with_the_keyboard(page, app, tmp_path):
    choose(page, "lot", write_line(tmp_path / "single", "L3_{}in.s2p")[0].parent)
    see(page, "[data-drop]", "tells one board from another")
    for panel in (1, 2, 3):
        write_line(tmp_path / "A17", f"P{panel}-L3-{{}}in.s2p", loss=1.5 if panel == 2 else 1.0)
    (tmp_path / "A17/P3-L3-8in.s2p").unlink()
    (tmp_path / "A17/photo.svg").write_text("<svg/>")
    choose(page, "lot", tmp_path / "A17")
    see(page, "#found", "3 panels found: P1, P2, P3")
    assert page.input_value(field(".lines.0.files.0.path")) == "{panel}-L3-2in.s2p"
    assert not list(app.folder.rglob("*.svg"))

    enter(page, ".limits.0.max_loss", "1.2 dB")
    press(page, "Test the lot")
    see_problem(page, ".limits.0.max_loss", "has a unit that does not fit")
    enter(page, ".limits.0.max_loss", "1.2 dB/in")
    press(page, "Test the lot")
    see(page, '[data-for=".limits.0"]', "needs `at`")
    enter(page, ".limits.0.at", "16 GHz")
    page.keyboard.press("Enter")
    see(page, ".grid", "waiting")
    see(page, "#job .verdict.fail", "Lot A17 FAILS, on L3 of panel P2")
    page.reload()
    see(page, "#job .problem", "P3-L3-8in.s2p")
    assert page.locator(".grid td b").all_inner_texts() == ["pass", "fail", "not read"]
    (row,) = (one for one in read_csv(app.folder / "runs/A17/loss.csv") if one["verdict"] == "fail")
    assert f"{float(row['loss_db_per_in']):.3f}" in page.inner_text(".grid .fail")

    enter(page, ".limits.0.max_loss", "2 dB/in")
    see(page, "#job", "The entries have changed since")
    press(page, "Certificate of lot A17")
    page.frame_locator("iframe").locator("canvas").first.wait_for()
    page.frames[1].evaluate("addEventListener('beforeprint', () => document.title = 'printed')")
    press(page, "Print it")
    assert page.frames[1].title() == "printed"
    page.goto(f"{app.origin}/open?path=runs/A17")
    assert "Lot A17 FAILS" in page.frame_locator("iframe").locator(".verdict").first.inner_text()


def test_design_with_the_keyboard(page, app, three_width_board, tmp_path):
    def figure(quantity):
        return page.inner_text(f"[data-quantity={quantity}] b")

    def solved(heading):
        see(page, "#answer:not(.stale):has(.command) h2", heading)

    (tmp_path / "result.json").write_text('{"format": 1}')
    choose(page, "model", tmp_path / "result.json")
    see(page, "[data-drop]", "is not a whole gmsfit result")
    choose(page, "model", app.folder / "handed/result.json")
    solved("150 um wide")

    with page.expect_response(re.compile("/design/sketch.*")) as sketch:
        enter(page, ".lines.0.section.width", "170 um")
    solved("170 um wide")
    assert "html" in json.loads(sketch.value.text())
    _, _, design, model, out, _ = shlex.split(page.inner_text(".command"))
    (row,) = gmsfit.design(app.folder / design, model=app.folder / model.removeprefix("model=")).rows
    (written,) = read_csv(app.folder / out.removeprefix("out=") / "design.csv")
    for quantity in ("loss_db_per_in", "reach_in"):
        assert float(figure(quantity).split()[0]) == pytest.approx(row[quantity], rel=5e-3)
        assert float(written[f"{quantity}_high"]) == pytest.approx(row[f"{quantity}_high"])

    cold = figure("loss_db_per_in")
    enter(page, ".temperature", "hot")
    see_problem(page, ".temperature", "'hot' is not a number")
    assert page.locator("#answer.stale").count()
    enter(page, ".temperature", "85 C")
    see(page, "#answer:has(.command) .warning", "extrapolated")
    assert float(figure("loss_db_per_in").split()[0]) > float(cold.split()[0])

    enter(page, ".temperature", "")
    enter(page, ".lines.0.section.width", "150 um")
    tab_to(page, "[name=model][value=handed]")
    page.keyboard.press("Space")
    solved("with handed: 150 um")
    page.reload()
    solved("with handed: 150 um")
    assert page.locator("#answer .cards").count() == 2

    (tmp_path / "fab.csv").write_text("Layer,Type\nL1,Copper")
    choose(page, "stackup", tmp_path / "fab.csv")
    see(page, "[data-drop]", "no row of headings")
    (tmp_path / "fab.yaml").write_text(STACKUP)
    with page.expect_navigation():
        choose(page, "stackup", tmp_path / "fab.yaml")
    tab_to(page, field(".lines.0.section.layer"))
    page.keyboard.type("L2")
    see(page, "#answer:not(.stale):has(.command) .warning", "material_assumed")
    assert yaml.safe_load((app.folder / design).read_text())["lines"][0]["section"] == {
        "layer": "L2",
        "width": "150 um",
    }

    choose(page, "check", three_width_board / "w150_8in.s2p")
    press(page, "Check against the model")
    assert "The board agrees with the model" in page.frame_locator("iframe").locator(".lead").inner_text()


def test_a_page_that_someone_put_in_the_folder_runs_nothing_and_a_lost_one_is_explained(browser, app):
    (app.folder / "foreign").mkdir()
    (app.folder / "foreign/report.html").write_text("<p>text</p><script>document.body.append('ran')</script>")
    with browser.new_context() as context:
        page = context.new_page()
        assert page.goto(app.origin).status == 403
        page.goto(app.address)
        page.goto(f"{app.origin}/open?path=foreign")
        assert page.frame_locator("iframe").locator("body").inner_text() == "text"
        assert "Another version of gmsfit made this page" in page.inner_text("main")
        page.goto(f"{app.origin}/open?path=<b>gone")
        assert page.inner_text("main .problem").startswith("<b>gone does not exist")
