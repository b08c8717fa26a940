import psutil
import pytest

from tests.web.visit import Visit, browsing, serving


@pytest.fixture(scope="module")
def browser(chromium):
    with browsing() as one:
        yield one


@pytest.fixture(scope="module")
def site(browser, tmp_path_factory):
    """A hosted page, on which each test is a new visitor."""
    scratch = tmp_path_factory.mktemp("server")
    with serving(scratch, "--hosted") as (server, address):
        yield browser, address, psutil.Process(server.pid), scratch
    assert "Traceback" not in (scratch / "log.txt").read_text("utf-8")
    assert not list(scratch.glob("salmon-bayes-*"))


@pytest.fixture
def visit(site):
    yield (one := Visit(*site[:2]))
    one.leave()
