"""Time a slider's update in the explorer, in headless Chromium.

    python benchmarks/explorer.py [--moves 100] [MODEL]

An update runs from the slider's input event, through the request and the solver, until the curves
and R0 are on the page and laid out. The target for zika-rio is under 100 ms.
"""

import argparse
import platform
import shutil

import numpy as np
from playwright.sync_api import sync_playwright

import surto

MOVES = """async ([moves, pause]) => {
  const sliders = document.querySelectorAll("input[type=range]");
  const times = [];
  for (let move = 0; move < moves; move++) {
    const drawn = new Promise((done) => {
      const watcher = new MutationObserver(() => done(watcher.disconnect()));
      watcher.observe(document.body, { attributeFilter: ["data-drawn"] });
    });
    const slider = sliders[move % sliders.length];
    const began = performance.now();
    slider.value = 60 + ((37 * move) % 80);
    slider.dispatchEvent(new Event("input"));
    await drawn;
    document.body.getBoundingClientRect();
    times.push(performance.now() - began);
    await new Promise((done) => setTimeout(done, pause));
  }
  return times;
}"""
# A move that follows a short pause finds the server at work on the equilibria.
PAUSES_MS = {"in a steady drag": 0, "while the equilibria are being found": 130}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("model", nargs="?", default="zika-rio")
    parser.add_argument("--moves", type=int, default=100)
    options = parser.parse_args()
    print(f"{platform.platform()}, Python {platform.python_version()}\n")
    print("| update | median, ms | 95th percentile, ms | worst, ms |\n|---|---|---|---|")
    with surto.explore(options.model, browser=False) as explorer, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1400, "height": 900})
        page.goto(explorer.url)
        page.wait_for_selector("#equilibria tr", state="attached")
        for label, pause in PAUSES_MS.items():
            times = page.evaluate(MOVES, [options.moves, pause])
            figures = " | ".join(f"{x:.0f}" for x in np.percentile(times, [50, 95, 100]))
            print(f"| {label} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
