"""Campaigns of simulated boards: python benchmarks/campaigns.py [ROW ...]

speed     a default campaign beside a bare one
scale     2,000 boards beside 200, reported and tracked: time, memory (Linux only) and the page in Chromium.
          Their fits are the quick ones of assume=ideal, so that any cost that grows faster than the boards shows.
lots      fit=false on 200 pair coupons of 1,000 points, beside the default campaign. To spare time, that is run on 8
          and on 24 coupons, and carried on to 200 in a straight line. Processor times need Linux or macOS.
big_lot   fit=false on 2,000 such coupons: time, and memory (Linux only). Their files take 2 GB.
alarms    the outlier test and the test of lots, each alone, on normal numbers at the usual scatter between lots
findings  false alarms and faults found, over many campaigns
pooled    how the pooled model's band holds new boards, and trends their slopes

The last two make each board's γ with an extraction's errors, and not its files, and fit only the pooled model.
"""

import contextlib
import logging
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import gmsfit
import numpy as np
from gmsfit.identify.base.errors import Notices
from gmsfit.identify.campaign.statistics.analysis import Analysis, analyse
from gmsfit.identify.campaign.statistics.changes import Response, measured_series
from gmsfit.identify.campaign.statistics.designs import designs_of
from gmsfit.identify.campaign.statistics.detection import OutlierTest, differing_lots
from gmsfit.identify.campaign.statistics.findings import findings_of
from gmsfit.identify.commands.config import composed

TESTS = Path(__file__).resolve().parents[1] / "tests"
sys.path[:0] = [str(TESTS), str(TESTS / "campaign")]

from coupons import write_coupons, write_template  # noqa: E402
from lab import TWO_WIDTHS, Lab, produce, with_faults  # noqa: E402
from support import ONE_WIDTH, QUIET, THREE_WIDTHS, TRUTH, command  # noqa: E402

FREQUENCY = np.linspace(5e8, 3e10, 60)
DESIGNS = {"two widths": TWO_WIDTHS, "one width and a datasheet": ONE_WIDTH}
LIMITS = [{"at": "16 GHz", "max_loss": "1.3 dB/in"}]


def tree_memory(process: int) -> int:
    """In bytes, of a process and its descendants, with shared pages counted once."""
    with contextlib.suppress(OSError, IndexError):
        own = int(Path(f"/proc/{process}/smaps_rollup").read_text().split("Pss:")[1].split()[0]) * 1024
        tasks = Path(f"/proc/{process}/task").iterdir()
        return own + sum(tree_memory(int(child)) for task in tasks for child in (task / "children").read_text().split())
    return 0


class Cost(NamedTuple):
    seconds: float
    peak_bytes: int
    processor_seconds: float  # of all its processes, which other work on the machine hardly changes


def run(folder: str, *settings: str) -> Cost:
    """Of a campaign, from an empty output folder and store."""
    for earlier in ("out", "runs"):
        shutil.rmtree(earlier, ignore_errors=True)
    start, used, peak = time.perf_counter(), sum(os.times()[2:4]), 0
    arguments = command("campaign", folder, f"template={folder}.yaml", "out=out", *settings)
    with subprocess.Popen(arguments, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None:
            peak = max(peak, tree_memory(process.pid))
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(0.5)
    last = "out/campaign.csv" if "fit=false" in settings else "out/pooled/result.json"
    if process.returncode or not Path(last).exists():
        raise SystemExit(f"the campaign of {folder} did not finish (status {process.returncode})")
    return Cost(time.perf_counter() - start, peak, sum(os.times()[2:4]) - used)


def warmed(lab: Lab, *settings: str) -> None:
    lab.write("warm", produce(0, 1, 2))
    run("warm", *QUIET, *settings)


def speed() -> None:
    lab = Lab(THREE_WIDTHS, np.linspace(5e7, 4e10, 800))
    warmed(lab)
    lab.write("forty", produce(0, 4, 10), limits=LIMITS)
    bare, default = run("forty", *QUIET)[0], run("forty")[0]
    print(f"40 three-width boards, default : bare  {default:.1f} s : {bare:.1f} s = {default / bare:.2f} (at most 2.5)")


def lot_of(coupons: int) -> str:
    """The folder of so many, four to a panel."""
    folder, layers = f"coupons{coupons}", ("L3", "L5", "L7", "L10")
    write_coupons(folder, range(1, coupons // len(layers) + 1), layers, points=1000)
    write_template(f"{folder}.yaml", layers, limits=[*LIMITS, {"impedance": "85 +- 8.5 ohm"}])
    return folder


def lots() -> None:
    run(lot_of(4), *QUIET)  # solves the sections
    small, large, quick = run(lot_of(8)), run(lot_of(24)), run(lot_of(200), "fit=false")
    for name in ("seconds", "processor_seconds"):
        of_8, of_24, of_quick = (getattr(cost, name) for cost in (small, large, quick))
        default = of_24 + (of_24 - of_8) * (200 - 24) / (24 - 8)
        print(
            f"200 coupons, {name}, default : fit=false  {default:.0f} : {of_quick:.1f} = {default / of_quick:.1f} "
            f"(at least 5). The default took {of_8:.0f} for 8 and {of_24:.0f} for 24."
        )


def big_lot() -> None:
    cost = run(lot_of(2000), "fit=false", "workers=2")
    print(
        f"2,000 coupons, fit=false, 2 workers: {cost.seconds:.0f} s, {cost.processor_seconds:.0f} s of processor, and "
        f"{cost.peak_bytes / 1e9:.2f} GB in all processes (under 1)"
    )


def page_seconds(page: Path) -> tuple[float, float]:
    """To open the page, and to sort its longest table."""
    from playwright.sync_api import sync_playwright

    quiet = [f"--disable-{name}" for name in ("background-networking", "component-update", "sync", "quic")]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=[*quiet, "--no-first-run"])
        tab = browser.new_page(offline=True)
        start = time.perf_counter()
        tab.goto(page.absolute().as_uri())
        opened = time.perf_counter()
        tab.locator("#loss-table").get_by_text("Loss, dB/in").click()
        return opened - start, time.perf_counter() - opened


def scale() -> None:
    lab, seconds = Lab(ONE_WIDTH, np.linspace(2e8, 2e10, 100)), []
    warmed(lab, "assume=ideal")
    for count in (10, 100):
        lab.write(f"lots{count}", produce(0, count, 20), limits=LIMITS)
        taken, peak, _ = run(f"lots{count}", "assume=ideal")
        seconds.append(taken)
        print(f"{20 * count} one-width boards: {taken:.0f} s, and {peak / 1e9:.2f} GB in all processes (under 2)")
    print(f"2,000 boards : 200 = {seconds[1] / seconds[0]:.2f} (at most 11)")
    if shutil.which("chromium"):
        page = Path("out/campaign.html")
        opening, sorting = page_seconds(page)
        print(f"The page holds {page.stat().st_size / 1e6:.1f} MB, opens in {opening:.2f} s, sorts in {sorting:.2f} s")


def analysed(lab: Lab, boards: list, seed: int) -> Analysis:
    return analyse(lab.members(boards, seed), composed(list(QUIET)), "lab", Notices())


def alarms() -> None:
    random, count = np.random.default_rng(0), 2000
    for lots, boards in ((1, 12), (4, 3), (5, 12), (12, 3)):
        numbers = np.repeat(np.arange(lots), boards)
        test = OutlierTest(numbers, np.arange(len(numbers), dtype=float), np.zeros((len(numbers), 0)))
        campaigns = random.normal(size=(count, lots))[:, numbers] + 0.3 * random.normal(size=(count, len(numbers)))
        outliers = np.mean([bool(test.alarms(one, 0 * one, 1e-9, 0.05)) for one in campaigns])
        odd_lots = np.mean([bool(differing_lots(one, numbers, 0.3, 1.0, set(), 0.05)) for one in campaigns])
        print(f"{lots} lots of {boards}: outlier {outliers:.1%}, lot_differs {odd_lots:.1%} (at most 5 %)")


def findings() -> None:
    for name, design in DESIGNS.items():
        lab = Lab(design, FREQUENCY)
        model = analysed(lab, produce(0), 0).pooled.model

        def found(boards: list, seed: int, lab: Lab = lab, model: gmsfit.MaterialModel = model) -> set[tuple[str, str]]:
            (design,) = designs_of(lab.members(boards, seed))
            series = measured_series(design) + Response(design, model, {n: n for n in model.lines}).material_series()
            return {(one.kind, one.subject) for one in findings_of(design, series, {}, 1.0)}

        for lots, boards, count in ((5, 12, 200), (2, 4, 100), (30, 10, 40)):
            alarms = sum(bool(found(produce(seed, lots, boards), seed)) for seed in range(1000, 1000 + count))
            print(f"{name}: {alarms} of {count} sound campaigns of {lots} lots of {boards} have a finding")
        faulty = [found(with_faults(produce(seed)), seed) for seed in range(2000, 2040)]
        for fault in (("lot_differs", "L2"), ("drift", "L4"), ("outlier", "L5/P7")):
            print(f"{name}: {fault[0]} is found in {sum(fault in one for one in faulty)} of 40")


def pooled() -> None:
    for name, design in DESIGNS.items():
        lab, line = Lab(design, FREQUENCY), design["lines"][0]["name"]
        true = lab.true_loss(produce(1, lots=1000, boards=1), line)[:, 6:]
        true_width = np.ptp(np.quantile(true, [0.025, 0.975], axis=0), axis=0)
        held, widths, slopes_held = [], [], 0
        for seed in range(3000, 3020):
            sweep = {"min_frequency": "0.5GHz", "max_frequency": "30GHz", "points": len(FREQUENCY)}
            table = gmsfit.simulate(design, model=analysed(lab, produce(seed), seed).pooled, **sweep).files
            rows = np.genfromtxt(table["prediction.csv"].splitlines(), delimiter=",", names=True)[6 : len(FREQUENCY)]
            low, high = rows["loss_db_per_in_low"], rows["loss_db_per_in_high"]
            held.append(np.mean((low <= true) & (true <= high)))
            widths.append(np.median((high - low) / true_width))
            warm = [
                made._replace(celsius=25 + 50 * (number % 3)).times(df=1 + 0.1 * (number % 3))
                for number, made in enumerate(produce(seed, lots=1))
            ]
            slope = next(row for row in analysed(lab, warm, seed).trends if row["quantity"] == "df")
            true_slope = 0.002 * TRUTH["df"] * np.mean([made.factors["df"] for made in warm[::3]])
            slopes_held += slope["low"] <= true_slope <= slope["high"]
        inside = sum(0.9 <= one <= 0.99 for one in held)
        print(
            f"{name}, 20 campaigns: the band holds {np.mean(held):.1%} of new boards ({min(held):.1%} to "
            f"{max(held):.1%}; 90 to 99 % in {inside}), and is {np.median(widths):.2f} times as wide as their scatter "
            f"({min(widths):.2f} to {max(widths):.2f}). Df's slope is inside its interval in {slopes_held}."
        )


if __name__ == "__main__":
    logging.getLogger("gmsfit").setLevel(logging.ERROR)
    rows = {row.__name__: row for row in (speed, scale, lots, big_lot, alarms, findings, pooled)}
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        os.environ.pop("MLFLOW_TRACKING_URI", None)
        for name in sys.argv[1:] or rows:
            rows[name]()
