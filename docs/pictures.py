"""Make the manual's pictures: python docs/pictures.py [NAME.png ...]

It follows the lab's and the researcher's first pages, so the pictures show the simulated boards that the text speaks
of. It needs bash and Chromium. Of a page it takes the top, and so knows nothing of its markup.
The app is shown with a design for the demo's model.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

from PIL import Image

FOLDER = Path(__file__).parent / "pictures"
WIDTH = 1000  # pixels
LAPTOP_WIDTH = 1366

# Each reader's page is followed until it has written this.
LAST_OUTPUT = {"lab": "results", "research": "compared"}
# What each picture is made from, and for a page the height to show.
PICTURES = {
    "app.png": ("app", 790),
    "campaign.png": ("lab/results/campaign.html", 1000),
    "report.png": ("research/run/report.html", 800),
    "comparison.png": ("research/compared/comparison.html", 700),
    "fit.png": ("research/run/fit.png", None),
    "loss_split.png": ("research/run/loss_split.png", None),
    "tdr.png": ("research/check/tdr.png", None),
}


def follow(reader: str, folder: Path) -> None:
    page = (FOLDER.parent / reader / "start.md").read_text(encoding="utf-8")
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    environment = {name: value for name, value in environment.items() if not name.startswith("MLFLOW_")}
    folder.mkdir()
    for block in re.findall(r"```sh\n(.*?)```", page, re.DOTALL):
        subprocess.run(["bash", "-e", "-c", block], cwd=folder, env=environment, stdout=subprocess.DEVNULL, check=True)
        if (folder / LAST_OUTPUT[reader]).exists():
            return


def screenshot(chromium: str, address: str, picture: Path, height: int, width: int = WIDTH) -> Path:
    offline = [f"--disable-{name}" for name in ("background-networking", "component-update", "sync", "quic")]
    switches = [
        "--headless",
        "--no-sandbox",  # which root needs; the page is our own
        "--no-first-run",
        "--hide-scrollbars",
        "--virtual-time-budget=3000",  # lets the page's scripts draw
        f"--user-data-dir={picture.parent / 'chromium'}",
        f"--window-size={width},{height}",
        f"--screenshot={picture}",
    ]
    subprocess.run([chromium, *offline, *switches, address], capture_output=True, timeout=120, check=True)
    return picture


def app_screenshot(chromium: str, folder: Path, height: int) -> Path:
    gmsfit = [sys.executable, "-m", "gmsfit"]
    folder.mkdir()
    subprocess.run([*gmsfit, "demo", "out=runs/demo", "tracking=none"], cwd=folder, capture_output=True, check=True)
    with subprocess.Popen([*gmsfit, "app", folder, "open=false"], stdout=subprocess.PIPE, text=True) as app:
        try:
            origin, token = app.stdout.readline().strip().split("/?")
            with build_opener(ProxyHandler({})).open(f"{origin}/design/new?{token}", b"model=runs/demo") as answer:
                address = f"{origin}{json.load(answer)['go']}&{token}"
            return screenshot(chromium, address, folder / "app.png", height, LAPTOP_WIDTH)
        finally:
            app.terminate()


def save_small(source: Path, name: str) -> None:
    with Image.open(source) as opened:
        picture = opened.convert("RGB")
    picture.thumbnail((WIDTH, picture.height), Image.Resampling.LANCZOS)
    picture.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(FOLDER / name, optimize=True)


def main() -> None:
    if not (chromium := shutil.which("chromium")):
        sys.exit("This needs chromium on the PATH.")
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[1:] or PICTURES:
            path, height = PICTURES[name]
            source, reader = Path(scratch, path), path.partition("/")[0]
            if reader not in LAST_OUTPUT:
                save_small(app_screenshot(chromium, source, height), name)
                continue
            if not Path(scratch, reader).exists():
                follow(reader, Path(scratch, reader))
            if not source.exists():  # Chromium would picture its own error page
                sys.exit(f"The first pages no longer write {path}.")
            if height:
                source = screenshot(chromium, source.as_uri(), source.with_suffix(".png"), height)
            save_small(source, name)


if __name__ == "__main__":
    main()
