"""Proxy and certificate variables, as other programs leave them."""

import contextlib
import http.server
import os
import socket
import ssl
import subprocess
import sys
import threading

import httpx
import pytest
import yaml

from hetsched_clients import AsyncClient, Client, InputError, UnavailableError
from tests.support.tools import ROOT, free_port, require_program


@pytest.fixture(autouse=True)
def plain_environment(monkeypatch):
    for name in [
        name for name in os.environ if name.upper().endswith("_PROXY") or name.startswith("SSL_CERT")
    ]:
        monkeypatch.delenv(name)
    monkeypatch.setitem(sys.modules, "socksio", None)


@contextlib.contextmanager
def answering(tls=None):
    """The port of a server that answers everything with an empty list, and what it was asked for."""
    targets = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            targets.append(self.path)
            self.wfile.write(b"HTTP/1.0 200 OK\r\nContent-Length: 2\r\n\r\n[]")

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=(0.02,)).start()
        try:
            yield server.server_port, targets
        finally:
            server.shutdown()


@pytest.fixture
def stack_names(monkeypatch):
    """Makes every name resolve to loopback."""
    resolve = socket.getaddrinfo
    monkeypatch.setattr("socket.getaddrinfo", lambda _, *rest, **named: resolve("127.0.0.1", *rest, **named))


@pytest.mark.parametrize("kind", [Client, AsyncClient])
@pytest.mark.parametrize(
    ("name", "value", "remedy"),
    [
        ("ALL_PROXY", "socks5://me:secret@127.0.0.1:1", r"install httpx\[socks\]"),
        ("ALL_PROXY", "socks://me:secret@127.0.0.1:1", "make it an http"),
        ("HTTP_PROXY", "http://me:secret@127.0.0.1:port", "make it an http"),
    ],
)
def test_a_proxy_that_cannot_be_used_is_named_with_the_remedy(monkeypatch, kind, name, value, remedy):
    monkeypatch.setenv(name, value)
    with pytest.raises(
        InputError, match=f"{name} cannot be used: {remedy}.* mbs.test to NO_PROXY"
    ) as refusal:
        kind("http://mbs.test")
    assert "secret" not in str(refusal.value)


@pytest.mark.usefixtures("stack_names")
@pytest.mark.parametrize(
    ("host", "variables", "is_proxied"),
    [
        ("mbs.test", {"HTTP_PROXY": "{here}"}, True),
        ("mbs.test", {"HTTP_PROXY": "{here}", "ALL_PROXY": "socks5://{here}"}, True),
        ("mbs.test", {"HTTP_PROXY": "{here}", "NO_PROXY": "[::1]"}, True),
        ("mbs.test", {"ALL_PROXY": "socks5://{here}", "NO_PROXY": "mbs.test"}, False),
        ("mbs.test", {"HTTPS_PROXY": "socks://{here}", "SSL_CERT_FILE": "missing.pem"}, False),
        ("127.0.0.1", {"HTTP_PROXY": "{here}", "ALL_PROXY": "socks5://{here}"}, False),
    ],
)
def test_only_the_variables_for_this_address_count(monkeypatch, host, variables, is_proxied):
    with answering() as (port, targets):
        for name, value in variables.items():
            monkeypatch.setenv(name, value.format(here=f"127.0.0.1:{port}"))
        with Client(f"http://{host}:{port}") as client:
            assert client.cells() == []
    assert targets == [f"http://{host}:{port}" * is_proxied + "/v1/cells"]


@pytest.mark.usefixtures("stack_names")
def test_the_emulators_of_compose_go_round_the_proxy_that_docker_passes_in(monkeypatch):
    services = yaml.safe_load((ROOT / "compose.yaml").read_text())["services"].values()
    emulators = [one["environment"] for one in services if "emulate" in one.get("entrypoint", ())]
    passed_in = {"http_proxy": f"http://127.0.0.1:{free_port()}", "no_proxy": "intranet.test"}
    passed_in |= {name.upper(): value for name, value in passed_in.items()}
    with answering() as (port, targets):
        for environment in emulators:
            for name, value in passed_in.items():
                monkeypatch.setenv(name, environment.get(name, value))
            for url in environment["HETSCHED_URL"].split(","):
                with Client(str(httpx.URL(url).copy_with(port=port))) as client:
                    client.cells()
    assert set(targets) == {"/v1/cells"}


def test_ssl_cert_file_is_trusted_on_loopback_too(monkeypatch, tmp_path):
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    request = "req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    command = [require_program("openssl"), *request.split(), "-keyout", key, "-out", certificate]
    subprocess.run(command, check=True, capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate, key)
    with answering(tls) as (port, _):
        url = f"https://127.0.0.1:{port}"
        with Client(url) as client, pytest.raises(UnavailableError, match="CERTIFICATE_VERIFY_FAILED"):
            client.cells()
        monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
        with Client(url) as client:
            assert client.cells() == []
    for wrong in (key, tmp_path / "missing.pem"):
        monkeypatch.setenv("SSL_CERT_FILE", str(wrong))
        with pytest.raises(InputError, match="SSL_CERT_FILE should name"):
            Client(url)
