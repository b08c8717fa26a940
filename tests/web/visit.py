"""A real server in a process of its own, and a person's steps through its page.

python -m tests.web.visit PYTHON    goes from an example to Word, in that Python's installation
"""

import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from playwright.sync_api import expect, sync_playwright

expect.set_options(timeout=120_000)


@contextmanager
def serving(scratch, python=sys.executable):
    """Start `salmon-bayes app`, with its temporary files in `scratch`; give it and its address."""
    line = [python, "-I", "-m", "salmon_bayes", "app", "--no-browser", "--port=0"]
    with (scratch / "log.txt").open("w") as log:
        server = subprocess.Popen(
            line,
            stdout=subprocess.PIPE,
            stderr=log,
            text=True,
            cwd=scratch,
            env=os.environ | {"TMPDIR": str(scratch)},
        )
        try:
            yield server, re.search(r"http://\S+", server.stdout.readline())[0]
        finally:
            server.send_signal(signal.SIGINT)
            server.communicate(timeout=60)


@contextmanager
def browsing():
    quiet = ("gpu", "quic", "background-networking", "component-update", "sync")
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    with sync_playwright() as playwright:
        arguments = [f"--disable-{name}" for name in quiet]
        yield playwright.chromium.launch(executable_path=program, args=arguments)


class Visit:
    """One browser of its own, on the page."""

    def __init__(self, browser, address, width=1366, height=768):
        self.context = browser.new_context(viewport={"width": width, "height": height})
        self.page, self.faults = self.context.new_page(), []
        self.page.set_default_timeout(120_000)
        self.page.on("pageerror", lambda error: self.faults.append(str(error)))
        self.page.on("console", lambda m: m.type == "error" and self.faults.append(m.text))
        self.page.on(
            "request",
            lambda r: r.url.startswith((address, "data:")) or self.faults.append(r.url),
        )
        self.page.goto(address)
        self.page.wait_for_function("window.Shiny?.shinyapp?.config?.sessionId")

    def upload(self, file):
        self.tab("Data")
        self.page.set_input_files("#file", file)

    def tab(self, name):
        self.page.get_by_role("tab", name=name).click()

    def press(self, name):
        self.page.get_by_role("button", name=name, exact=True).click()

    def box(self, label):
        return self.page.get_by_label(label, exact=True).locator("visible=true")

    def sees(self, text, where=".tab-pane.active"):
        expect(self.page.locator(where)).to_contain_text(text)

    def fit(self, **choices):
        """Fit from the Model screen, and give the answer."""
        self.press("Choose the model first")
        expect(self.page.locator("#fit")).to_be_visible()
        self.page.locator("#model details").evaluate_all("all => all.forEach(d => d.open = true)")
        for key, value in choices.items():
            box = self.box(key.capitalize())
            (box.select_option if box.evaluate("e => e.tagName") == "SELECT" else box.fill)(value)
        self.press("Fit")
        return self.answer()

    def answer(self):
        expect(self.page.locator("#reading-off")).to_be_visible()
        self.settle()
        return " ".join(self.page.locator("#opening .answer").all_inner_texts())

    def settle(self):
        self.page.wait_for_timeout(250)
        expect(self.page.locator("html.shiny-busy")).to_have_count(0)

    def download(self, label, folder):
        self.tab("Download")
        link = self.page.get_by_role("link", name=label).last
        expect(link).to_have_attribute("href", re.compile("download"))
        with self.page.expect_download() as started:
            link.click()
        started.value.save_as(path := folder / started.value.suggested_filename)
        return path

    def leave(self):
        broken = self.page.locator(".shiny-output-error").count()
        self.context.close()
        assert not self.faults and not broken, self.faults


if __name__ == "__main__":
    with (
        TemporaryDirectory() as folder,
        serving(Path(folder), sys.argv[1]) as (_, url),
        browsing() as browser,
    ):
        visit = Visit(browser, url)
        visit.press("Brood table")
        print(visit.fit())
        assert visit.download("Word report", Path(folder)).stat().st_size > 100_000
        visit.leave()
