"""The command, and what its server refuses. Foreign names appear only in headers sent to our own port."""

import http.client
import os
import queue
import socket
import subprocess
import sys
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

import pytest

from epimarkov._cli import main

UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "dGhlIHNhbXBsZSBub25jZQ==",
}


def ask(address, path="/", method="GET", **headers):
    """With the cookie that the address sets, unless another is given."""
    port, token = urlsplit(address).port, address.rpartition("=")[2]
    headers = {"Cookie": f"epimarkov-{port}={token}"} | headers
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=60)
    try:
        connection.request(method, path, headers={k: v.format(port=port) for k, v in headers.items()})
        return connection.getresponse()
    finally:
        connection.close()


@pytest.mark.parametrize("host", ["127.0.0.1:{port}", "localhost:{port}", "LOCALHOST:{port}"])
def test_its_own_page_is_served(address, host):
    assert ask(address, Host=host).status == 200
    assert ask(address, "/websocket/", Host=host, Origin=f"http://{host}", **UPGRADE).status == 101


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "elsewhere.example"},
        {"Host": "elsewhere.example:{port}", "Origin": "http://elsewhere.example:{port}"},
        {"Host": "127.0.0.1.elsewhere.example:{port}"},
        {"Host": "127.0.0.1:1"},
        {"Host": ""},
        {"Origin": "http://elsewhere.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "https://127.0.0.1:{port}"},
        {"Origin": "http://127.0.0.1:{port}.elsewhere.example"},
        {"Origin": "null"},
    ],
    ids=str,
)
def test_a_foreign_host_or_origin_is_refused(address, headers):
    assert ask(address, **headers).status == 403
    assert ask(address, "/static/app.js", **headers).status == 403
    assert ask(address, "/websocket/", **headers, **UPGRADE).status == 403


@pytest.mark.parametrize("cookie", ["", "epimarkov-{port}=", "epimarkov-{port}=é", "epimarkov-1=TOKEN"])
def test_without_the_token_everything_is_refused(address, cookie):
    cookie = cookie.replace("TOKEN", address.rpartition("=")[2])
    for path in ("/", "/?token=", "/?token=%ff0", "/static/app.js", "/blocks.css", "/session/1/download/2"):
        assert (response := ask(address, path, Cookie=cookie)).status == 403
        assert response.getheader("Set-Cookie") is None
    assert ask(address, "/session/1/upload/2", "POST", Cookie=cookie).status == 403
    assert ask(address, "/websocket/", Cookie=cookie, **UPGRADE).status == 403


def test_the_printed_address_sets_a_cookie_for_its_own_port(address):
    found = urlsplit(address)
    response = ask(address, f"/?{found.query}", Cookie="")
    cookie, *rules = response.getheader("Set-Cookie").split("; ")
    assert (response.status, cookie) == (200, f"epimarkov-{found.port}={found.query.removeprefix('token=')}")
    assert "HttpOnly" in rules


def test_the_browser_is_given_a_private_file_and_not_the_token(monkeypatch):
    pytest.importorskip("shiny")
    opened = queue.Queue()

    def serve(_, announce):
        announce("http://127.0.0.1:8750/?token=secret")
        given = opened.get(timeout=60)
        assert "secret" not in given
        page = Path(url2pathname(urlsplit(given).path))
        assert "url=http://127.0.0.1:8750/?token=secret" in page.read_text()
        assert os.name == "nt" or page.stat().st_mode & 0o077 == 0
        opened.put(page)

    monkeypatch.setattr("webbrowser.open", opened.put)
    monkeypatch.setattr("epimarkov._web.serving.serve", serve)
    assert main(["app"]) == 0
    assert not opened.get_nowait().exists()


def test_nothing_can_be_posted(address):
    assert ask(address, "/session/1/upload/2", "POST").status == 405


@pytest.mark.parametrize("path", ["/static/../limits.py", "/static/%2e%2e/limits.py", "/server.log"])
def test_only_its_own_assets_are_served(address, path):
    assert ask(address, path).status == 404


def test_the_page_may_load_nothing_from_elsewhere_and_cannot_be_framed(address):
    policy = ask(address).getheader("Content-Security-Policy")
    assert "default-src 'none'" in policy
    assert "frame-ancestors 'none'" in policy
    assert "http" not in policy


def test_it_listens_on_loopback_alone():
    pytest.importorskip("shiny")
    from epimarkov._web.serving import _listener

    with _listener(0) as listener:
        assert listener.getsockname()[0] == "127.0.0.1"


def test_a_port_in_use_is_a_clear_error(capsys):
    pytest.importorskip("shiny")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert main(["app", "--no-browser", "--port", str(taken.getsockname()[1])]) == 2
    assert "choose another with --port" in capsys.readouterr().err


@pytest.mark.parametrize("port", ["-1", "70000", "http", "80.5"])
def test_a_bad_port_is_refused(port, capsys):
    assert main(["app", "--no-browser", "--port", port]) == 2
    assert "--port takes a number" in capsys.readouterr().err


def test_without_the_extra_it_says_what_to_install(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "shiny", None)
    assert main(["app", "--no-browser"]) == 2
    assert "extra 'app'" in capsys.readouterr().err


def test_the_server_leaves_the_library_to_its_workers():
    pytest.importorskip("shiny")
    probe = "import sys, epimarkov._web.serving; print(sorted({'numba', 'xarray'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", probe], text=True).strip() == "[]"
