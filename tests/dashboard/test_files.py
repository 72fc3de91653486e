"""How the page's files are served and shipped."""

import zipfile

import httpx
from hatchling.builders.wheel import WheelBuilder

from tests.support.tools import ROOT

FILES = sorted((ROOT / "service/hetsched/api/dashboard/static").iterdir())


def test_every_file_is_served_under_a_policy_that_allows_only_its_own_origin(own_service):
    with httpx.Client(base_url=own_service.url, trust_env=False) as http:
        for file in FILES:
            reply = http.get("/" if file.name == "index.html" else f"/dashboard/{file.name}")
            assert reply.content == file.read_bytes()
            policy = dict(part.split(" ", 1) for part in reply.headers["content-security-policy"].split("; "))
            assert policy["default-src"] == policy["frame-ancestors"] == "'none'"
            assert {value for name, value in policy.items() if name.endswith("-src")} == {"'none'", "'self'"}
        for name in ("nothing.js", "__init__.py", "..%2F__init__.py"):
            assert http.get(f"/dashboard/{name}").status_code == 404


def test_a_built_wheel_holds_every_file(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        shipped = {name for name in archive.namelist() if "/dashboard/static/" in name}
    assert shipped == {f"hetsched/api/dashboard/static/{file.name}" for file in FILES}
