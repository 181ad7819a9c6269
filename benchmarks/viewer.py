"""How soon a replay opens, and how long its frames take: `python benchmarks/viewer.py DIR...`.

It needs the `dev` extra, and Chromium on PATH. The browser draws without a GPU, at 1366 × 768.
"""

import argparse
import shutil
import statistics
import subprocess
import sys
import time
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

FLAGS = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]

OPEN = """async () => {
    window.page = (await import("/main.js")).page;
    window.frame = () => new Promise(requestAnimationFrame);
    await frame();
}"""
READ = "async () => { while (!page.source.timeline.complete) await frame(); }"
# Each gives the milliseconds between one new picture and the next.
MEASURE = """async (what) => {
    const { source, map } = page;
    const end = source.timeline.end_s;
    const arrive = async (t) => {
        source.seek(t);
        do await frame(); while (source.scene.t !== source.t);
    };
    const step = {
        play: frame,
        scrub: (n) => arrive((0.6 - n / 1000) * end),
        jump: (n) => arrive(((n * 0.618) % 1) * end),
        pan: (n) => (map.pan(n % 40 < 20 ? 5 : -5, 0), frame()),
    }[what];
    source.playing = false;
    await arrive(0.3 * end);
    source.playing = what === "play";
    const times = [];
    for (let n = 0, last = performance.now(); n < 200; n += 1) {
        await step(n);
        times.push(-last + (last = performance.now()));
    }
    return times;
}"""


def measure(page: Page, folder: Path) -> None:
    """Time from the start of `zonefleet view` on."""
    started_at = time.perf_counter()
    command = [sys.executable, "-m", "zonefleet", "view", str(folder), "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            line = server.stdout.readline() if server.stdout else ""
            if not line:
                sys.exit(server.wait())
            page.goto(line.split()[-1])
            page.evaluate(OPEN)
            print(f"{folder}\n  first picture after {time.perf_counter() - started_at:.2f} s")
            page.evaluate(READ)
            print(f"  whole run ready after {time.perf_counter() - started_at:.2f} s")
            for what in ("play", "scrub", "jump", "pan"):
                times_ms = page.evaluate(MEASURE, what)
                median, p95 = statistics.median(times_ms), statistics.quantiles(times_ms, n=20)[-1]
                print(f"  {what}: median {median:.0f} ms a picture, 95th percentile {p95:.0f} ms")
        finally:
            server.terminate()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", metavar="DIR", type=Path, nargs="+", help="a recorded run")
    folders = parser.parse_args().folders
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=FLAGS)
        for folder in folders:
            with browser.new_page(viewport={"width": 1366, "height": 768}) as page:
                measure(page, folder)


if __name__ == "__main__":
    main()
