"""The main job as a user starts it, in processes of its own. CI runs this in a Windows Python."""

import json
import subprocess
import sys
import time
import zipfile

import pandas as pd
import psutil
import pytest
import requests
from websockets.sync.client import connect

pytestmark = pytest.mark.main_job
COMMAND = [sys.executable, "-m", "salmon_bayes"]


def run(*words):
    done = subprocess.run([*COMMAND, *map(str, words)], capture_output=True, input=b"")
    assert done.returncode == 0, done.stderr.decode(errors="replace")


def test_a_report_in_all_three_formats(tmp_path):
    out = tmp_path / "Rivière Cachée"
    run("goal", "bundled:brood_table_simulated.csv", "--format=html,docx,xlsx", "--out", out)
    checks = json.loads((out / "diagnostics.json").read_bytes())["checks"]
    assert all(check["status"] == "pass" for check in checks if check["name"] == "engine")
    s_msy = pd.read_excel(out / "results.xlsx", "summary", index_col="quantity", engine="calamine")[
        "q50"
    ]["s_msy"]
    assert s_msy == pytest.approx(30_100, rel=0.02)
    assert "recommended escapement goal" in (out / "report.html").read_text("utf-8")
    assert b"recommended" in zipfile.ZipFile(out / "report.docx").read("word/document.xml")


def test_a_batch_on_two_workers(tmp_path):
    run("batch", "bundled:region_simulated.csv", "--workers=2", "--no-report", "--out", tmp_path)
    assert pd.read_csv(tmp_path / "summary.csv")["status"].tolist() == ["ok"] * 3


class Tab:
    """What a browser would say to the page."""

    def __init__(self, socket):
        self.socket = socket
        shown = {f".clientdata_output_{name}_hidden": False for name in ("busy", "opening")}
        socket.send(json.dumps({"method": "init", "data": shown}))

    def say(self, name, /, **message):
        self.socket.send(json.dumps({"method": "update", "data": {name: message}}))

    def sees(self, output, text):
        while True:
            drawn = json.loads(self.socket.recv(timeout=300)).get("values", {}).get(output)
            if drawn and text in drawn["html"]:
                return drawn["html"]


def test_a_fit_is_started_and_cancelled_through_the_page(tmp_path):
    line = [*COMMAND, "app", "--no-browser", "--port=0", "--project", str(tmp_path)]
    server = psutil.Popen(line, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
    try:
        address = next(word for word in server.stdout.readline().split() if "://" in word)
        with requests.Session() as client:
            client.trust_env = False
            assert "Try the example" in client.get(address).text
        with connect(
            f"{address.replace('http', 'ws')}websocket/",
            proxy=None,
            max_size=None,
            ping_interval=None,
        ) as socket:
            tab = Tab(socket)
            tab.say("pressed", action="example", value="state-space")
            tab.say("entered", name="state-space-example.sampling.draws", text="20,000")
            tab.say("pressed", action="run", value="state-space-example")
            job = tab.sees("busy", "Cancel").partition('data-value="')[2].partition('"')[0]
            time.sleep(3)
            tab.say("pressed", action="cancel", value=job)
            tab.say("pressed", action="example", value="escapement-goal")
            tab.say("pressed", action="fit", value="now")
            tab.sees("opening", "recommended escapement goal")
        assert [path.name for path in tmp_path.glob("fits/*")] == ["2"]
    finally:
        for process in (*server.children(recursive=True), server):
            process.kill()
