import asyncio
import contextlib
import inspect
import math

import httpx
import numpy as np
import pytest

import hetsched
from hetsched.api.app import create_app
from hetsched.api.service_settings import ServiceSettings
from hetsched_clients import (
    AsyncClient,
    Client,
    ConflictError,
    HetschedError,
    InputError,
    NotFoundError,
    UnavailableError,
)
from tests.support.cells import checked, example
from tests.support.live import LASTING, STEPPED, pair, users
from tests.support.tools import free_port


def test_the_two_clients_have_the_same_methods_with_the_same_arguments():
    def methods(kind):
        found = inspect.getmembers(kind, inspect.isfunction)
        return {
            name: inspect.signature(one).parameters
            for name, one in found
            if name[0] != "_" and "close" not in name
        }

    assert methods(Client) == methods(AsyncClient)


def test_the_async_client_drives_a_cell_from_creation_to_deletion(service):
    async def scenario():
        async with AsyncClient(service.url) as client:
            assert (await client.schedule(example())).grants == checked(example()).grants
            assert "optimal" in [one.name for one in await client.algorithms()]
            await client.put_cell("async", LASTING)
            first = await client.report_and_wait("async", pair("a"))
            assert (await client.grants("async", "a", after=first.epoch)).epoch > first.epoch
            async with contextlib.aclosing(client.stream("async", after=0)) as stream:
                assert await anext(stream) == await client.epoch("async", 1)
            await client.put_cell("async", STEPPED)
            await client.report("async", (pair(name) for name in "b"))
            await client.withdraw("async", "a")
            epoch = await client.step("async")
            assert users(epoch) == [one.id for one in (await client.snapshot("async")).reports] == ["b"]
            assert (await client.issue_token("async", "b")).startswith("async~b~")
            assert (await client.cell("async")).id in [one.id for one in await client.cells()]
            await client.delete_cell("async")
            with pytest.raises(NotFoundError):
                await anext(client.stream("async"))

    asyncio.run(scenario())


def test_with_an_injected_transport_the_client_needs_no_socket(tmp_path):
    async def scenario():
        app = create_app(ServiceSettings(data_dir=tmp_path), token=None)
        async with AsyncClient(transport=httpx.ASGITransport(app)) as client:
            return await client.schedule(hetsched.Snapshot.model_validate(example()))

    assert asyncio.run(scenario()).grants == checked(example()).grants


def test_numpy_and_minus_infinity_reach_the_service_as_they_are_and_nan_is_refused(service):
    with Client(service.url) as client:
        snapshot = {"reports": [pair("d", np.full(60, -70.0), gain_to_mbs_db=-math.inf)]}
        assert client.schedule(snapshot).grants == checked(snapshot).grants
        with pytest.raises(InputError, match="NaN") as refusal:
            client.schedule({"reports": [pair("d", math.nan)]})
        assert refusal.value.errors[0]["loc"] == ["reports", 0, "gain_db"]
        with pytest.raises(InputError, match="cannot be written as JSON"):
            client.schedule({"reports": object()})
        with pytest.raises(InputError, match="letter or digit"):
            client.cell("../algorithms")


def test_tables_and_series_reach_the_service_as_the_plain_snapshot_and_a_complex_gain_is_refused(client):
    pd = pytest.importorskip("pandas")
    plain, tabular = example(), example()
    for report in tabular["reports"]:
        if "users" in report:
            report["users"] = pd.DataFrame(report["users"]).convert_dtypes()
        if "cross_gains_db" in report:
            report["cross_gains_db"] = pd.Series(report["cross_gains_db"])
    client.put_cell("tabular", STEPPED | {"cell": plain.get("cell", {})})
    client.report("tabular", tabular["reports"])
    assert client.schedule(tabular).grants == client.step("tabular").grants == checked(plain).grants
    client.delete_cell("tabular")
    with pytest.raises(InputError, match=r"20\*log10"):
        client.schedule({"reports": [pair("d", np.complex64(-3e-5 + 4e-5j))]})


def test_a_service_that_is_absent_or_is_something_else_gives_a_typed_error():
    with (
        Client(f"http://127.0.0.1:{free_port()}") as client,
        pytest.raises(UnavailableError, match="cannot reach"),
    ):
        client.algorithms()
    for status, error in [(200, HetschedError), (502, UnavailableError)]:
        transport = httpx.MockTransport(lambda request, status=status: httpx.Response(status, text="<html>"))
        with Client(transport=transport) as client, pytest.raises(error):
            client.schedule({})


@pytest.mark.parametrize("exists", [False, True])
@pytest.mark.parametrize("is_async", [False, True])
def test_change_cell_keeps_an_edit_that_comes_between_its_reading_and_writing(
    service, client, exists, is_async
):
    rivals = [STEPPED | {"policy": {"algorithm": "optimal"}}]
    if exists:
        client.put_cell("edited")

    def overtaken(request):
        if request.method == "PUT" and rivals:
            client.put_cell("edited", rivals.pop())
        with httpx.HTTPTransport() as real:
            reply = real.handle_request(request)
            return httpx.Response(reply.status_code, headers=reply.headers, content=reply.read())

    editor = (AsyncClient if is_async else Client)(service.url, transport=httpx.MockTransport(overtaken))
    outcome = editor.change_cell("edited", {"policy": {"seed": 3}})
    status = asyncio.run(outcome) if is_async else outcome
    client.delete_cell("edited")
    assert (status.epoch_ms, status.policy.algorithm, status.policy.seed) == (None, "optimal", 3)


def test_change_cell_resets_the_lead_only_with_a_new_length_of_epoch(client):
    client.put_cell("led", {"epoch_ms": 100, "lead_ms": 90})
    assert [client.change_cell("led", {"epoch_ms": ms}).lead_ms for ms in (100, 20)] == [90, 10]
    client.delete_cell("led")


def test_change_cell_gives_up_if_its_condition_never_holds():
    transport = httpx.MockTransport(lambda request: httpx.Response(404 if request.method == "GET" else 412))
    with Client(transport=transport) as client, pytest.raises(ConflictError, match="100 attempts"):
        client.change_cell("c", {})
