"""Redraws every picture in docs/images: `python docs/draw_pictures.py`.

The signals, the console and the report come from runs on the simulator. The two screenshots need
the `dev` extra, and Chromium on the PATH.
"""

import io
import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image
from playwright.sync_api import Page, sync_playwright

import certify

IMAGES = Path(__file__).parent / "images"
BLUE, GREY, RED, ORANGE = "#1f5fa8", "#666666", "#b3261e", "#b86200"
TO_50_MHZ_DB = 20 * np.log10(50 / 3)


class Diagram:
    """Boxes and cables on a white sheet. A box is placed by the middle of its left side."""

    def __init__(self, width: int, height: int) -> None:
        self.parts = [
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
            f'viewBox="0 0 {width} {height}" font-family="sans-serif" font-size="13" '
            'text-anchor="middle">',
            f'<rect width="{width}" height="{height}" fill="white"/>',
        ]

    def text(self, x: float, y: float, words: str, colour: str = "black") -> None:
        self.parts.append(f'<text x="{x:g}" y="{y:g}" fill="{colour}">{words}</text>')

    def line(self, path: str, *, dashed: bool = False, fill: str = "none") -> None:
        dashes = ' stroke-dasharray="5 4"' * dashed
        self.parts.append(f'<path d="{path}" fill="{fill}" stroke="#333"{dashes}/>')

    def box(self, x: int, y: int, width: int, *lines: str) -> None:
        self.line(f"M{x} {y - 24}h{width}v48h-{width}z", fill="#eaf1fa")
        for number, words in enumerate(lines):
            self.text(x + width / 2, y + 13 + 16 * number - 8 * len(lines), words)

    def amplifier(self, x: int, y: int, name: str) -> None:
        self.line(f"M{x} {y - 20}l40 20l-40 20z", fill="#eaf1fa")
        self.text(x + 20, y + 36, name)

    def horn(self, x: int, y: int) -> None:
        self.line(f"M{x} {y - 20}l36 15v10l-36 15z", fill="#eaf1fa")
        self.text(x + 18, y + 36, "Horn")

    def save(self, name: str) -> None:
        text = "\n".join([*self.parts, "</svg>\n"])
        (IMAGES / name).write_text(text, encoding="utf-8", newline="\n")


def uwb_bench() -> None:
    sheet = Diagram(780, 290)
    for y in (45, 135, 225):
        sheet.line(f"M110 135L160 {y}", dashed=True)
        sheet.line(f"M160 {y}H610")
        sheet.line(f"M610 {y}L660 135", dashed=True)
    sheet.box(10, 135, 100, "UWB tag", "(DUT)")
    sheet.box(660, 135, 110, "Spectrum", "analyzer")
    sheet.text(385, 35, "Path “direct”: a cable, 30 MHz–26.5 GHz", BLUE)
    for y, name in ((135, "low-pass"), (225, "high-pass")):
        edge = "7.25 GHz" if name == "low-pass" else "10.25 GHz"
        sheet.text(225, y - 10, f"Path “{name}”", BLUE)
        sheet.box(310, y, 130, f"{name.capitalize()} filter", edge)
        sheet.amplifier(490, y, "LNA, 38 dB")
    sheet.text(385, 283, "Connect one path at a time. certify says when to change it.", GREY)
    sheet.save("bench-uwb.svg")


def sensor_bench() -> None:
    sheet = Diagram(780, 250)
    rows = ((65, "0.5 m", "horn to mixer"), (175, "0.3 m", "horn to power meter"))
    for y, distance, name in rows:
        sheet.line(f"M120 120L250 {y}", dashed=True)
        sheet.text(180, (120 + y) / 2 + (-10 if y < 120 else 20), distance)
        sheet.line(f"M286 {y}H660")
        sheet.horn(250, y)
        sheet.amplifier(360, y, "Amplifier")
        sheet.text(460, y - 36, f"Path “{name}”, 50–75 GHz", BLUE)
    sheet.box(10, 120, 110, "60 GHz sensor", "(DUT)")
    sheet.box(480, 65, 120, "V-band", "external mixer")
    sheet.box(660, 65, 110, "Spectrum", "analyzer")
    sheet.box(480, 175, 120, "V-band", "power sensor")
    sheet.box(660, 175, 110, "Power meter")
    sheet.text(390, 240, "Aim the DUT at one horn at a time. certify says when to turn it.", GREY)
    sheet.save("bench-60ghz.svg")


def plotted(folder: Path, title: str) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """The lines of one of a run's plots, by their style."""
    figures = json.loads((folder / "figures.json").read_text(encoding="utf-8"))
    (figure,) = (each for each in figures if each["title"]["template"].startswith(title))
    return {
        line["style"]: (np.array(line["x"]), np.array(line["y"], dtype=float))
        for line in figure["series"]
    }


@contextmanager
def plot(name: str, x_label: str, y_label: str) -> Iterator[Axes]:
    figure = Figure(figsize=(8, 3.8), layout="constrained")
    axes = figure.add_subplot(xlabel=x_label, ylabel=y_label)
    axes.grid(color="#e4e4e4")
    axes.margins(x=0)
    yield axes
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    drawn = io.StringIO()
    with mpl.rc_context({"svg.fonttype": "none", "svg.hashsalt": "certify"}):
        figure.savefig(drawn, format="svg", metadata={"Date": None, "Creator": None})
    (IMAGES / name).write_bytes(" ".join(drawn.getvalue().split()).encode())


def signed(level: float) -> str:
    return f"{level:+.1f}".replace("-", "−")


def burst(folder: Path) -> None:
    lines = plotted(folder, "The highest millisecond")
    (times_s, levels), (window_s, mean) = lines["trace"], lines["second-limit"]
    with plot("burst-window.svg", "Time, ms", "Level at the port, dBm/MHz") as axes:
        axes.plot(times_s * 1e3, levels, BLUE, linewidth=0.6, label="Zero span, RBW 1 MHz")
        axes.axvspan(*window_s * 1e3, color=ORANGE, alpha=0.12, label="The highest 1 ms window")
        label = f"Mean over the window: {signed(mean[0])} dBm/MHz"
        axes.plot(window_s * 1e3, mean, ORANGE, linewidth=2.5, label=label)
        axes.axhline(-41.3, color=RED, linestyle="--", label="Mean limit: −41.3 dBm/MHz")
        axes.set_ylim(-90, -20)


def peak(folder: Path) -> None:
    lines = plotted(folder, "Peak power")
    (narrow_hz, converted), (wide_hz, wide) = lines["reference"], lines["trace"]
    curves = (
        ("Read in 3 MHz", narrow_hz, converted - TO_50_MHZ_DB, GREY),
        ("The same + 24.4 dB", narrow_hz, converted, ORANGE),
        ("Measured in 50 MHz", wide_hz, wide, BLUE),
    )
    with plot("peak-3-and-50-mhz.svg", "Frequency, GHz", "Peak EIRP, dBm") as axes:
        for name, x_hz, levels, colour in curves:
            label = f"{name}: {signed(np.nanmax(levels))} dBm"
            axes.plot(x_hz / 1e9, levels, colour, linewidth=1.2, label=label)
        axes.axhline(0, color=RED, linestyle="--", label="Peak limit: 0 dBm in 50 MHz")
        axes.set_ylim(-45, 15)


@contextmanager
def browser(width: int, height: int) -> Iterator[Page]:
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    # Chromium's sandbox refuses to run as root.
    root = hasattr(os, "geteuid") and os.geteuid() == 0
    with sync_playwright() as playwright:
        opened = playwright.chromium.launch(executable_path=chromium, chromium_sandbox=not root)
        page = opened.new_page(viewport={"width": width, "height": height}, locale="en")
        page.set_default_timeout(120_000)
        yield page
        opened.close()


def save_small(picture: Image.Image, name: str) -> None:
    fewer = picture.convert("RGB").quantize(128, Image.Quantize.FASTOCTREE)
    fewer.save(IMAGES / name, optimize=True)


def screenshot(page: Page) -> Image.Image:
    return Image.open(io.BytesIO(page.screenshot()))


def report(folder: Path) -> None:
    """The top of the first page, beside the plots of the test that failed."""
    run = certify.run("demo-uwb-spur", ["spurious"], bench="sim", out=folder)
    with browser(800, 720) as page:
        page.goto(run.certificate.resolve().as_uri())
        left = screenshot(page)
        page.locator("figure").nth(1).evaluate("each => each.scrollIntoView()")
        page.evaluate("scrollBy(0, -8)")
        right = screenshot(page)
    both = Image.new("RGB", (left.width + right.width, left.height))
    both.paste(left)
    both.paste(right, (left.width, 0))
    save_small(both, "report.png")


def console(folder: Path) -> None:
    """A rehearsal, while it asks for its second path."""
    command = [sys.executable, "-u", "-m", "certify", "serve", "--port", "0", "--lang", "en"]
    # With no token given, the server prints a link that signs the browser in.
    os.environ.pop("CERTIFY_TOKEN", None)
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as server:
        try:
            link = next(word for line in server.stdout for word in line.split() if "://" in word)
            with browser(1100, 1020) as page:
                page.goto(link)
                page.get_by_label("Device under test").select_option("demo-uwb-spur")
                page.locator("#plan .facts", has_text="with a spur").wait_for()
                page.get_by_role("button", name="Tick none").click()
                page.locator("[name=procedures][value=spurious]").check()
                page.get_by_label("Rehearse").check()
                page.get_by_role("button", name="Start the run").click()
                page.get_by_role("button", name="Done, continue").click()
                page.locator(".cabling", has_text="low-pass filter").wait_for()
                page.locator(".canvas .trace").wait_for()
                page.get_by_role("button", name="Done, continue").click(trial=True)
                save_small(screenshot(page), "console.png")
        finally:
            server.terminate()


def main() -> None:
    IMAGES.mkdir(exist_ok=True)
    uwb_bench()
    sensor_bench()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        power = certify.run("demo-uwb", ["power"], bench="sim", out=folder / "power")
        burst(power.folder)
        peak(power.folder)
        report(folder / "spurious")
        console(folder)


if __name__ == "__main__":
    main()
