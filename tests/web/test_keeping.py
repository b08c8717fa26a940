"""Work outlasts reloads, restarts and careless clicks; and only the page itself may connect."""

import asyncio
import json
import random
import threading
from contextlib import contextmanager, suppress
from urllib.parse import urlsplit

import pandas as pd
import pytest
import requests
from playwright.sync_api import Error, expect
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from tests.web.visit import EXAMPLE, Visit, serving

pytestmark = [pytest.mark.usefixtures("unshifted"), pytest.mark.ci]


@contextmanager
def proxy_to(address):
    """Serve the page under /goals/ at another port, with the Host that nginx sends by default."""
    target = urlsplit(address)

    async def pour(reader, writer):
        with suppress(OSError):
            while part := await reader.read(65536):
                writer.write(part)
                await writer.drain()
        writer.close()

    async def pass_on(reader, writer):
        with suppress(OSError, asyncio.IncompleteReadError):
            first, *lines = (await reader.readuntil(b"\r\n\r\n")).decode().split("\r\n")[:-2]
            kept = [line for line in lines if not line.startswith(("Host:", "Connection:"))]
            way = "upgrade" if "Upgrade: websocket" in lines else "close"
            head = [
                first.replace("/goals/", "/", 1),
                f"Host: {target.netloc}",
                f"Connection: {way}",
            ]
            back, forth = await asyncio.open_connection(target.hostname, target.port)
            forth.write("\r\n".join([*head, *kept, "", ""]).encode())
            await asyncio.gather(pour(reader, forth), pour(back, writer))

    loop = asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, daemon=True).start()
    starting = asyncio.start_server(pass_on, "127.0.0.1", 0)
    server = asyncio.run_coroutine_threadsafe(starting, loop).result()
    yield f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}/goals/"
    loop.call_soon_threadsafe(server.close)


def test_a_restart_brings_it_all_back_and_next_year_it_runs_again(browser, command, tmp_path):
    table = pd.read_csv(EXAMPLE)
    table[:-1].to_csv(tmp_path / "last year.csv", index=False)
    with serving(tmp_path, "--project=work") as (_, address):
        visit = Visit(browser, address)
        visit.upload(tmp_path / "last year.csv")
        answer = visit.fit(errors="ar1")
        visit.press("Keep this range")
        visit.tab("Review")
        visit.box("Type or paste them").fill("1990 20,000 40,0")
        visit.reload()
        visit.leave()
    kept = tmp_path / "work/fits/1"
    assert command("run", kept / "analysis.toml", "--no-report", "--out", tmp_path / "out")[0] == 0
    assert (tmp_path / "out/summary.csv").read_bytes() == (
        kept / "results/summary.csv"
    ).read_bytes()
    assert "proposed" in set(pd.read_csv(tmp_path / "out/goals.csv")["rule"])

    with serving(tmp_path, "--project=work") as (_, address), proxy_to(address) as outside:
        visit = Visit(browser, address)
        expect(visit.box("Type or paste them")).to_have_value("1990 20,000 40,0")
        visit.tab("Results")
        assert visit.answer() == answer
        visit.sees("Proposed", "#ranges")
        visit.unfold()
        visit.box("Spawners and recruits, or runs and ages").set_input_files(EXAMPLE)
        expect(visit.page.locator("#beside tbody tr")).to_contain_text(["1982-2018", "1982-2019"])
        visit.sees("ar1 errors", "#beside tbody tr:last-child")
        visit.leave()

        guests = [Visit(browser, outside), Visit(browser, outside)]
        guests[0].upload(EXAMPLE)
        guests[0].sees("38 complete")
        guests[0].reload()
        guests[0].sees("38 complete")
        guests[1].tab("Results")
        guests[1].sees("Nothing has been fitted yet")
        guests[1].tab("Data")
        guests[1].settle()
        assert "complete broods" not in guests[1].page.content()
        for guest in guests:
            guest.leave()
    assert "Traceback" not in (tmp_path / "log.txt").read_text("utf-8")


def test_only_the_page_itself_may_connect(site):
    address = site[1]
    socket = f"{address.replace('http', 'ws')}websocket/"
    with connect(socket, origin=address.rstrip("/"), proxy=None) as own:
        assert "config" in json.loads(own.recv())
    for query in ("", "?page=guess"):
        with pytest.raises(InvalidStatus, match="403"):
            connect(socket + query, origin="http://elsewhere.invalid", proxy=None)
    with requests.Session() as client:
        client.trust_env = False
        assert client.get(address).status_code == 200
        for header in ({"Host": "elsewhere.invalid"}, {"Origin": "http://elsewhere.invalid"}):
            assert client.get(address, headers=header).status_code == 403
        assert client.post(f"{address}upload?name=a.csv", data=b"1").status_code == 403


def test_entries_that_wait_for_a_busy_server_outlast_their_tab(visit, site):
    visit.begin(way="Try the example")
    visit.run("Fit")
    address, server = site[1:3]
    server.suspend()
    try:
        visit.box("Probability wanted (%)").last.fill("61")
        visit.box("Share of MSY to reach (%)").last.fill("72")
        visit.box("Recommend").fill("40,000-80,000")
        visit.page.goto("about:blank")
    finally:
        server.resume()
    visit.page.goto(address)
    visit.connected()
    expect(visit.box("Recommend")).to_have_value("40,000-80,000", timeout=30_000)
    expect(visit.box("Share of MSY to reach (%)").last).to_have_value("72")


def test_a_reload_makes_good_lost_entries_and_undoes_no_later_one(visit, site):
    visit.begin(way="Try the example")
    visit.run("Fit")
    visit.box("Recommend").fill("30,000-60,000")
    visit.box("Recommend").blur()
    other = visit.page.context.new_page()
    other.goto(site[1])
    elsewhere = other.locator('[data-box="fit1.recommend"]').first
    expect(elsewhere).to_have_value("30,000-60,000", timeout=30_000)
    elsewhere.fill("40,000-80,000")
    expect(visit.box("Recommend")).to_have_value("40,000-80,000")
    other.close()
    visit.page.evaluate("() => { WebSocket.prototype.send = () => {} }")
    visit.box("Share of MSY to reach (%)").last.fill("72")
    visit.reload()
    expect(visit.box("Share of MSY to reach (%)").last).to_have_value("72")
    expect(visit.box("Recommend")).to_have_value("40,000-80,000")


def test_random_clicks_neither_disconnect_the_page_nor_lose_an_entry(visit, site):
    chance = random.Random(34)
    page = visit.page
    visit.begin(way="Try the example")
    visit.run("Fit")
    # A dialog that opens late takes the keys, so the browser says what reached a box.
    typed = {}
    page.expose_function("typed", lambda name, text: typed.update({name: text}))
    page.add_init_script("oninput = ({ target }) => typed(target.dataset.box, target.value)")
    visit.reload()
    # These are meant to empty or replace what was entered.
    meant = ("forget", "empty", "delete", "role", "choice", "answer")
    # Other analyses, batches and downloads would only make the walk slow.
    slow = ("task", "example", "batch", "download")
    spared = "".join(f":not([data-action={action}])" for action in (*meant, *slow))
    words = ["40,000", "40%", "1985-2010", "2", "abc", "-1", "1e999", "a=b", "1990 9,000 30,000"]
    for _ in range(70):
        step = chance.choices(
            ["tab", "click", "double", "type", "reload", "cancel"], [5, 5, 3, 5, 1, 2]
        )[0]
        found = {
            "tab": "[role=tab]:not([data-value=start])",
            "type": ".tab-pane.active [data-box]:is(textarea, [type=text]):visible",
            "cancel": "[data-action=cancel]",
        }.get(step, f".tab-pane.active [data-action]{spared}:visible")
        target = page.locator(found).nth(
            chance.randrange(1000) % max(page.locator(found).count(), 1)
        )
        with suppress(Error):  # What was aimed at may have gone.
            if step == "reload":
                visit.reload()
            elif step == "type":
                target.fill(chance.choice(words), timeout=300)
            else:
                (target.dblclick if step == "double" else target.click)(timeout=500)
        page.keyboard.press("Escape")
        page.wait_for_timeout(chance.choice([0, 50, 300]))
        assert "lost its server" not in page.locator(".strip").inner_text()
    visit.reload()

    def saved():
        indexes = site[3].glob("salmon-bayes-*/project.json")
        return any(typed.items() <= json.loads(i.read_bytes())["boxes"].items() for i in indexes)

    for _ in range(120):  # The server may still be working through what was entered.
        if saved():
            break
        page.wait_for_timeout(250)
    assert len(typed) > 3 and saved(), typed
    for name, text in typed.items():
        for box in page.locator(f'[id="{name}"]').all():
            expect(box).to_have_value(text)
