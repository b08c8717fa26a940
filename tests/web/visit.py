"""A real server in a process of its own, and a person's steps through its page.

python -m tests.web.visit PYTHON    goes from an example to Word, in that Python's installation
"""

import os
import re
import shutil
import signal
import subprocess
import sys
import zipfile
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import docx
from playwright.sync_api import expect, sync_playwright

EXAMPLE = Path(__file__).parents[2] / "data" / "brood_table_simulated.csv"
expect.set_options(timeout=120_000)


@contextmanager
def serving(scratch, *options, python=sys.executable):
    """Start `salmon-bayes app`, with its temporary files in `scratch`; give it and its address."""
    line = [python, "-I", "-m", "salmon_bayes", "app", "--no-browser", "--port=0", *options]
    with (scratch / "log.txt").open("a") as log:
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


def plain(text):
    """Text as a terminal has it, without subscripts."""
    return re.sub(r"\b([SU])(MSY|gen|max|eq)\b", r"\1_\2", text)


def word_answer(visit, folder):
    paragraphs = docx.Document(visit.download("Word report", folder)).paragraphs
    return plain(" ".join(p.text for p in paragraphs if p.style.name == "Answer"))


def repeated(visit, command, folder):
    """Run the downloaded folder from the command line, and give its answer and results."""
    zipfile.ZipFile(visit.download("Folder to repeat it", folder)).extractall(folder / "again")
    status, answer, _ = command(
        "run", folder / "again/analysis.toml", "--no-report", "--out", folder / "repeated"
    )
    assert status == 0
    return " ".join(filter(None, answer.splitlines()[:-1])), folder / "repeated"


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
        self.connected()

    def connected(self):
        expect(self.page.locator("html.ready")).to_have_count(1)
        self.settle()

    def reload(self):
        self.page.reload()
        self.connected()

    def begin(self, title="An escapement goal", way="Use my data"):
        self.tab("Start")
        self.press(f"{way}: {title}")
        self.sees(title.replace("A goal for each stock of a region", "An escapement goal"), "h1")
        self.settle()

    def upload(self, file):
        self.tab("Data")
        self.page.set_input_files("#table-file", file)

    def tab(self, name):
        self.page.get_by_role("tab", name=name).click()

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True).first

    def press(self, name):
        self.settle()
        self.button(name).click()

    def unfold(self):
        self.settle()
        folded = self.page.locator(".tab-pane.active details")
        folded.evaluate_all("all => all.forEach(d => d.open = true)")

    def fill(self, **entries):
        """Fill in boxes of the open screen, by the names of their options."""
        self.unfold()
        for key, value in entries.items():
            box = self.box(key.capitalize().replace("_", " ")).first
            (box.select_option if box.evaluate("e => e.tagName") == "SELECT" else box.fill)(value)

    def box(self, label):
        return self.page.get_by_label(label, exact=True).locator("visible=true")

    def sees(self, text, where=".tab-pane.active"):
        expect(self.page.locator(where).first).to_contain_text(text)

    def fit(self, **choices):
        """Fit from the Model screen, and give the answer."""
        self.press("Choose the model first")
        self.sees("The model for")
        self.fill(**choices)
        return self.run("Fit")

    def run(self, button="Run"):
        self.press(button)
        self.finished()
        return self.answer()

    def finished(self):
        self.settle()
        expect(self.page.locator(".busy")).to_have_count(0, timeout=900_000)
        self.settle()
        problems = self.page.locator(".strip .failed").all_inner_texts()
        assert not problems, problems

    def answer(self):
        expect(self.page.locator("#opening .answer").first).to_be_visible()
        self.settle()
        return plain(" ".join(self.page.locator("#opening .answer").all_inner_texts()))

    def settle(self):
        self.page.wait_for_timeout(250)
        expect(self.page.locator("html.shiny-busy")).to_have_count(0)

    def download(self, label, folder):
        self.tab("Download")
        self.settle()
        with self.page.expect_download() as started:
            self.page.get_by_role("button", name=label).last.click()
        started.value.save_as(path := folder / started.value.suggested_filename)
        return path

    def leave(self):
        broken = self.page.locator(".shiny-output-error").count()
        self.context.close()
        assert not self.faults and not broken, self.faults


if __name__ == "__main__":
    with (
        TemporaryDirectory() as folder,
        serving(Path(folder), "--project=work", python=sys.argv[1]) as (_, url),
        browsing() as browser,
    ):
        visit = Visit(browser, url)
        visit.begin(way="Try the example")
        print(visit.fit())
        assert visit.download("Word report", Path(folder)).stat().st_size > 100_000
        visit.leave()
