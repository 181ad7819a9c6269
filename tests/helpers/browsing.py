"""Driving the viewer's page in the system's Chromium."""

import time
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

CHROMIUM_NAMES = ("chromium", "chromium-browser", "google-chrome")
_FLAGS = (
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
)
_PATIENCE_S = 120


@contextmanager
def chromium(path):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=_FLAGS)
        yield browser
        browser.close()


def until(condition):
    """The condition's first true value."""
    deadline = time.monotonic() + _PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.03)
    return value


class Tab:
    """A page at laptop size, with all that it has asked for and complained of."""

    def __init__(self, browser, **options):
        self.page = browser.new_page(viewport={"width": 1366, "height": 768}, **options)
        self.page.set_default_timeout(_PATIENCE_S * 1000)
        self.errors, self.requests = [], []
        self.page.on("pageerror", lambda error: self.errors.append(error.stack))
        self.page.on("console", lambda message: self.errors.append(message.text))
        self.page.on("request", lambda request: self.requests.append(request.url))

    def open(self, url):
        self.page.goto(url)
        self.attach()

    def attach(self):
        """Afterwards scripts know the viewer as `page`."""
        self.page.evaluate("async () => { window.page = (await import('/main.js')).page; }")

    def ask(self, script, argument=None):
        return self.page.evaluate(script, argument)

    def text(self, selector):
        return self.page.inner_text(selector)

    def expect(self, selector, text):
        until(lambda: text in self.text(selector))

    def seek(self, t):
        self.ask("t => { page.source.playing = false; page.source.seek(t); }", t)
        until(lambda: self.ask("page.source.scene.t === page.source.t"))
        self.next_frame()

    def next_frame(self):
        self.ask("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")

    def poses(self):
        """The middle of each vehicle that is outside the depots."""
        return self.ask(
            """() => {
                const { vehicles, t } = page.source.scene;
                const poses = [...vehicles].map(([name, vehicle]) => [name, vehicle.pose(t)]);
                const outside = poses.filter(([, pose]) => pose?.showing === 1);
                return Object.fromEntries(outside.map(([name, { x, y }]) => [name, [x, y]]));
            }"""
        )

    def click_vehicle(self, name):
        left, top = self.ask("([x, y]) => page.map.camera.toScreen(x, y)", self.poses()[name])
        self.page.click("#traffic", position={"x": left, "y": top})

    def pixels(self, canvas, colour):
        """How many pixels of a canvas have a colour of style.css."""
        return self.ask(
            """async ([id, name]) => {
                const { palette } = await import("/palette.js");
                const source = document.getElementById(id);
                const context = new OffscreenCanvas(source.width, source.height).getContext("2d");
                context.drawImage(source, 0, 0);
                const { data } = context.getImageData(0, 0, source.width, source.height);
                const wanted = Number.parseInt(`${palette[name].slice(1)}ff`, 16);
                const view = new DataView(data.buffer);
                let found = 0;
                for (let at = 0; at < data.length; at += 4) found += view.getUint32(at) === wanted;
                return found;
            }""",
            [canvas, colour],
        )
