"""A changed width in the app, against `gmsfit design` as a command: python benchmarks/app.py

The app's time is taken in Chromium, from the Enter key until the page holds the figures. Every width is new, so both
sides must solve it. They take turns, and each time is the median.
"""

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

GMSFIT = [sys.executable, "-m", "gmsfit"]
WIDTHS = (125, 104, 118, 160, 133, 96, 147)  # um
OFFLINE = [f"--disable-{name}" for name in ("background-networking", "component-update", "sync", "quic")]
# Seconds until the first figures, and until those of the solved section.
TIMES = """(width) => new Promise((done) => {
    const input = document.querySelector('[name=".lines.0.section.width"]'), answer = document.getElementById("answer");
    const times = [], start = performance.now();
    new MutationObserver((_, observer) => {
        if (!answer.querySelector("h2").textContent.includes(`${width} um`)) return;
        times.push((performance.now() - start) / 1000);
        if (!answer.querySelector(".command")) return;
        observer.disconnect();
        done([times[0], times.at(-1)]);
    }).observe(answer, { childList: true });
    input.value = `${width} um`;
    input.form.requestSubmit();
})"""


def seconds(folder: Path, *words: str) -> float:
    start = time.perf_counter()
    subprocess.run([*GMSFIT, *words], cwd=folder, check=True, capture_output=True)
    return time.perf_counter() - start


def one_round(page: Page, folder: Path, width: int) -> list[float]:
    first, solved = page.evaluate(TIMES, width)
    design = (folder / "designs/design.yaml").read_text(encoding="utf-8")
    (folder / "other.yaml").write_text(design.replace(f"width: {width} um", f"width: {width + 1} um"), encoding="utf-8")
    return [first, solved, *(seconds(folder, "design", "other.yaml", "model=demo") for _ in ("new", "cached"))]


def measured(folder: Path, address: str) -> list[list[float]]:
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=[*OFFLINE, "--no-first-run"])
        page = browser.new_page(viewport={"width": 1366, "height": 768})
        page.goto(address)
        page.click("text=Start a design")
        page.wait_for_selector("#answer .command")
        return [one_round(page, folder, width) for width in WIDTHS]


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        seconds(folder, "demo", "out=demo", "tracking=none", "report=none")
        os.environ["GMSFIT_CACHE"] = str(folder / ".cache")  # which holds none of these widths
        with subprocess.Popen([*GMSFIT, "app", folder, "open=false"], stdout=subprocess.PIPE, text=True) as app:
            try:
                rounds = measured(folder, app.stdout.readline().strip())
            finally:
                app.terminate()
    times = [statistics.median(column) for column in zip(*rounds)]
    names = ("the app's first figures", "the app's solved figures", "gmsfit design", "the same, already solved")
    for name, taken in zip(names, times):
        print(f"{name:<26}{taken:6.2f} s{taken / times[2]:6.2f} times the command")


if __name__ == "__main__":
    main()
