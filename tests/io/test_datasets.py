"""The downloader, against a server on loopback."""

import hashlib
import ssl
import sys
import threading
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import urlsplit

import pytest
import trustme

import salmon_bayes as sb
from salmon_bayes.io.datasets import PublicFile, download
from salmon_bayes.io.provenance import Provenance

CONTENT = b"year,spawners,recruits\n1990,10,30\n" * 100


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests += 1
        if self.path == "/proxy":
            self.send_error(407)
            return
        self.send_response(200)
        self.send_header("Content-Length", str(len(CONTENT)))
        self.end_headers()
        self.wfile.write(
            {"/good": CONTENT, "/wrong": CONTENT[::-1], "/cut": CONTENT[:50]}[
                urlsplit(self.path).path
            ]
        )

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Handler) as running:
        running.requests = 0
        threading.Thread(target=running.serve_forever, args=(0.01,), daemon=True).start()
        yield running
        running.shutdown()


def entry(server, path):
    url = f"http://127.0.0.1:{server.server_port}/{path}"
    return PublicFile("fish.csv", "", "", "", url, hashlib.sha256(CONTENT).hexdigest())


def test_a_download_is_verified_and_cached(server, tmp_path):
    for _ in range(2):
        assert download(entry(server, "good"), tmp_path).read_bytes() == CONTENT
    assert server.requests == 1
    (tmp_path / "fish.csv").write_bytes(b"damaged")
    assert download(entry(server, "good"), tmp_path).read_bytes() == CONTENT


@pytest.mark.parametrize(
    ("path", "said"), [("wrong", "wrong checksum"), ("cut", "download failed"), ("proxy", "407")]
)
def test_a_failed_download_leaves_nothing_and_says_what_to_put_where(server, tmp_path, path, said):
    with pytest.raises(sb.InputError, match=f"{said}.*save http://127.* as .*fish.csv"):
        download(entry(server, path), tmp_path)
    assert list(tmp_path.iterdir()) == []


def test_a_local_folder_must_hold_the_published_file(tmp_path, monkeypatch):
    monkeypatch.setenv("SALMON_BAYES_DATA", str(tmp_path))
    (tmp_path / "coghill_sockeye.csv").write_bytes(CONTENT)
    with pytest.raises(sb.InputError, match="differs from the published file"):
        sb.datasets.fetch("coghill_sockeye")


def test_public_data_are_read_by_name_with_their_credit(public):
    assert all(sb.datasets.fetch(one.file).is_file() for one in sb.datasets.available())
    assert "ADF&G keeps its rights" in " ".join(
        Provenance.of(sb.read_brood_table("coghill_sockeye")).credits
    )


def test_a_download_takes_the_systems_proxy(server, tmp_path, monkeypatch):
    monkeypatch.setenv("http_proxy", f"http://127.0.0.1:{server.server_port}")
    far = replace(entry(server, "good"), url="http://agency.invalid/good")
    assert download(far, tmp_path).read_bytes() == CONTENT


@pytest.mark.skipif(sys.platform != "linux", reason="adds a certificate as Linux does")
def test_a_download_trusts_the_systems_certificates_and_no_other(tmp_path, monkeypatch):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "agency.pem")
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests = 0
        server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        secure = replace(entry(server, ""), url=f"https://127.0.0.1:{server.server_port}/good")
        with pytest.raises(sb.InputError, match="certificate verify failed"):
            download(secure, tmp_path)
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "agency.pem"))
        assert download(secure, tmp_path).read_bytes() == CONTENT
        server.shutdown()
