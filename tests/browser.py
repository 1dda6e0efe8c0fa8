"""Just enough WebDriver to use a local page in Chromium."""

import base64
import json
import os
import re
import shutil
import subprocess
import urllib.request
from contextlib import contextmanager

_FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --window-size=1366,860"
)
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def is_installed():
    return bool(shutil.which("chromium") and shutil.which("chromedriver"))


@contextmanager
def chromium(profile):
    flags = [*_FLAGS.split(), f"--user-data-dir={profile}"]
    if os.geteuid() == 0:
        flags.append("--no-sandbox")
    options = {"goog:chromeOptions": {"binary": shutil.which("chromium"), "args": flags}}
    with subprocess.Popen(
        ["chromedriver", "--port=0"], stdout=subprocess.PIPE, text=True
    ) as driver:
        try:
            started = (re.search(r"successfully on port (\d+)", line) for line in driver.stdout)
            browser = Browser(f"http://127.0.0.1:{next(filter(None, started))[1]}/session")
            browser.url += (
                "/" + browser.call("", capabilities={"alwaysMatch": options})["sessionId"]
            )
            try:
                yield browser
            finally:
                browser.call("", "DELETE")
        finally:
            driver.terminate()


class Browser:
    def __init__(self, url):
        self.url = url

    def call(self, path, method="POST", **body):
        data = json.dumps(body).encode() if method == "POST" else None
        with _DIRECT.open(urllib.request.Request(self.url + path, data, method=method)) as reply:
            return json.load(reply)["value"]

    def open(self, path):
        self.call("/url", url=path.as_uri())

    def value(self, expression):
        return self.call("/execute/sync", script=f"return {expression}", args=[])

    def text_of(self, selector):
        """Waits for the element, which a redirect may yet bring."""
        self.call("/timeouts", implicit=60_000)
        self.call("/element", using="css selector", value=selector)
        return self.value(f"document.querySelector('{selector}').textContent")

    def boxes(self, selector):
        found = f"[...document.querySelectorAll('{selector}')]"
        return self.value(f"{found}.map(each => each.getBoundingClientRect().toJSON())")

    def drag(self, box, start, end, times=1):
        """From and to these shares of the box's width, near its top."""
        y = round(box["y"] + min(box["height"] / 2, 120))
        there, back = (
            {"type": "pointerMove", "x": round(box["x"] + share * box["width"]), "y": y}
            for share in (end, start)
        )
        moves = [] if start == end else [there]
        steps = [{"type": "pointerDown", "button": 0}, *moves, {"type": "pointerUp", "button": 0}]
        mouse = {"type": "pointer", "id": "mouse", "actions": [back, *steps * times]}
        self.call("/actions", actions=[mouse])

    def screenshot(self):
        return base64.b64decode(self.call("/screenshot", "GET"))
