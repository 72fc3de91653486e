import json
import stat

import pytest

from hetsched_clients import AccessError, Client
from tests.support.live import LASTING, macro, pair, raw_client, serving, users


@pytest.mark.parametrize("token", [None, "wrong", "default~d~guess", "nowhere~d~guess"])
def test_without_the_token_everything_under_v1_and_metrics_is_401(live, token):
    with raw_client(live, token) as http:
        for path in ("/v1/algorithms", "/v1/cells", "/v1/cells/default/stream", "/v1/unknown", "/metrics"):
            reply = http.get(path)
            assert (reply.status_code, reply.headers["www-authenticate"]) == (401, "Bearer")
        assert http.post("/v1/schedule", json={}).status_code == 401
        assert {http.get(path).status_code for path in ("/healthz", "/readyz", "/docs", "/openapi.json")} == {
            200
        }


def test_a_reporters_token_acts_as_that_reporter_and_no_other(live, client, cell):
    client.put_cell(cell, LASTING)
    client.report(cell, pair("other"))
    token = client.issue_token(cell, "mine")
    with Client(live.url, token=token) as mine, raw_client(live, token) as http:
        assert users(mine.report_and_wait(cell, pair("mine"))) == ["mine"]
        assert {grant.user for grant in mine.grants(cell).grants} <= {"mine"}
        assert [reporter.id for reporter in mine.cell(cell).reporters] == ["mine"]
        with pytest.raises(AccessError, match="cannot act as other"):
            mine.report(cell, [pair("mine"), pair("other")])
        own = f"/v1/cells/{cell}"
        forbidden = [
            *(
                f"GET {own}/{rest}"
                for rest in ("grants?reporter=other", "epochs", "epochs/1", "epochs/1/snapshot", "stream")
            ),
            *(f"POST {own}/{rest}" for rest in ("epochs", "reporters/mine/token")),
            *(
                f"DELETE {own}/reports/other",
                f"DELETE {own}",
                f"PUT {own}",
                f"GET {own}x",
                f"POST {own}x/reports",
            ),
            *("GET /v1/cells", "GET /v1/cells/default", "POST /v1/schedule", "GET /metrics"),
        ]
        assert [line for line in forbidden if http.request(*line.split()).status_code != 403] == []
        mine.withdraw(cell, "mine")
    assert [reporter.id for reporter in client.cell(cell).reporters] == ["other"]


@pytest.mark.parametrize(
    ("bounds", "allowed", "refused"),
    [
        ({"kind": "macro"}, macro("r", "any"), pair("r")),
        ({"users": ["a", "b"]}, macro("r", "a"), macro("r", "a", "c")),
        ({"users": [], "kind": "Macro"}, macro("r"), macro("r", "a")),
    ],
)
def test_a_token_can_be_bound_to_a_kind_and_to_users(live, client, cell, bounds, allowed, refused):
    with Client(live.url, token=client.issue_token(cell, "r", **bounds)) as bound:
        assert bound.report(cell, allowed).accepted == ["r"]
        with pytest.raises(AccessError):
            bound.report(cell, refused)


def test_a_new_token_revokes_the_last_and_so_does_deleting_the_cell(live, client, cell):
    def status(token):
        with raw_client(live, token) as http:
            return http.get(f"/v1/cells/{cell}").status_code

    old, new, other = (client.issue_token(cell, name) for name in ("r", "r", "s"))
    assert [status(old), status(new), status(other.replace("~s~", "~r~"))] == [401, 200, 401]
    client.delete_cell(cell)
    client.put_cell(cell)
    assert status(new) == 401


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Origin": "http://page.example"}, 403),
        ({"Origin": "null"}, 403),
        ({"Origin": "http://localhost:1", "Host": "localhost:2"}, 403),
        ({"Origin": "http://rebound.example", "Host": "rebound.example"}, 403),
        ({"Host": "127.0.0.1.example"}, 403),
        ({"Origin": "http://localhost:2", "Host": "localhost:2"}, 200),
        ({"Host": "[::1]:8000"}, 200),
    ],
)
def test_without_a_token_a_page_from_elsewhere_cannot_drive_the_service(http, headers, status):
    assert http.post("/v1/schedule", content="{}", headers=headers).status_code == status


def test_off_loopback_a_token_is_made_kept_and_pointed_to(tmp_path):
    tokens = []
    for _ in range(2):
        with serving(tmp_path, host="0.0.0.0") as (service, _):
            loopback = service._replace(url=service.url.replace("0.0.0.0", "127.0.0.1"))
            tokens.append((tmp_path / "token").read_text().strip())
            with raw_client(loopback) as without, raw_client(loopback, tokens[0]) as bearing:
                assert (without.get("/v1/cells").status_code, bearing.get("/v1/cells").status_code) == (
                    401,
                    200,
                )
            assert str(tmp_path / "token") in service.log.read_text()
            assert tokens[-1] not in service.log.read_text()
    assert stat.S_IMODE((tmp_path / "token").stat().st_mode) == 0o600


def test_no_token_reaches_the_log_or_the_store_and_the_log_can_be_json(tmp_path, store_url):
    settings = {"store": store_url, "token": "admin-secret", "log_level": "DEBUG", "log_format": "json"}
    with serving(tmp_path, **settings) as (service, client):
        token = client.issue_token("default", "d")
        with raw_client(service, token) as http:
            http.post("/v1/cells/default/reports", json=pair("d"), params={"token": token})
            http.get(f"/v1/cells/{token}")
        log = service.log.read_text()
    entries = [json.loads(line) for line in log.splitlines()]
    assert [entry["status"] for entry in entries if "status" in entry] == [200, 202, 403]
    stored = b"".join(path.read_bytes() for path in tmp_path.rglob("*") if path.is_file())
    assert b"sha256" in stored
    for secret in ("admin-secret", token.rpartition("~")[2]):
        assert secret.encode() not in log.encode() + stored
