"""Epochs: stepped, stored, awaited and streamed."""

import contextlib
import math
import time
from collections.abc import AsyncIterator
from typing import Annotated

import orjson
from fastapi import APIRouter, Header, Path, Query, Request, Response
from fastapi.responses import StreamingResponse
from starlette.types import Receive, Scope, Send

from hetsched.api import openapi
from hetsched.api.problems import documented
from hetsched.api.routes.parameters import DEFAULT_WAIT_MS, CellName, LabName, TimeoutMs
from hetsched.api.service import json_reply, reporter_of, service_of
from hetsched.api.waiting import waiting
from hetsched.contract.base import NAME_PATTERN
from hetsched.contract.live import Epoch, EpochSummary
from hetsched.errors import NotFoundError, UnavailableError
from hetsched.live import history, running
from hetsched.live.cell import LiveCell
from hetsched.live.news import Watch

router = APIRouter(tags=["Epochs"])

_KEEP_ALIVE_S = 10
_Number = Annotated[
    str, Path(pattern=r"^(latest|[0-9]{1,18})$", openapi_examples={"latest": {"value": "latest"}})
]


def _number(text: str) -> int | None:
    return None if text == "latest" else int(text)


@router.post("/v1/cells/{cell}/epochs", response_model=Epoch, responses=documented(404, 409, 422, 503))
async def step(request: Request, cell: LabName) -> Response:
    """Run the next epoch of a stepped cell."""
    return json_reply((await running.step(await service_of(request).cells.find(cell))).text)


@router.get("/v1/cells/{cell}/epochs", response_model=list[EpochSummary], responses=documented(404, 422, 503))
async def list_epochs(
    request: Request, cell: CellName, last: Annotated[int, Query(ge=1, le=1000)] = 100
) -> Response:
    """The summaries of the last epochs, oldest first."""
    return json_reply(orjson.dumps(await history.summaries(await service_of(request).cells.find(cell), last)))


@router.get(
    "/v1/cells/{cell}/epochs/{number}", response_model=Epoch, responses=documented(404, 410, 422, 503)
)
async def get_epoch(request: Request, cell: CellName, number: _Number) -> Response:
    """A stored epoch, by its number or as `latest`."""
    live = await service_of(request).cells.find(cell)
    return json_reply(await history.stored(live, _number(number), "schedule"))


@router.get(
    "/v1/cells/{cell}/epochs/{number}/snapshot",
    responses={
        200: {"content": {"application/json": {"schema": openapi.reference("Snapshot")}}},
        **documented(404, 410, 422, 503),
    },
)
async def get_snapshot(request: Request, cell: CellName, number: _Number) -> Response:
    """The snapshot that gives this epoch's grants through `POST /v1/schedule`."""
    live = await service_of(request).cells.find(cell)
    return json_reply(await history.stored(live, _number(number), "snapshot"))


@router.get(
    "/v1/cells/{cell}/grants",
    response_model=Epoch,
    responses={204: {"description": "There was no such epoch in time."}, **documented(404, 422, 503)},
)
async def await_grants(
    request: Request,
    cell: CellName,
    reporter: Annotated[str | None, Query(pattern=NAME_PATTERN, max_length=128)] = None,
    after: Annotated[int, Query(ge=-1, lt=2**63)] = 0,
    timeout_ms: TimeoutMs = DEFAULT_WAIT_MS,
) -> Response:
    """Long poll for the first epoch after `after` that has not ended: whole, or one reporter's grants."""
    if bearer := reporter_of(request):
        reporter = reporter or bearer.id
        bearer.require_own(reporter)
    live = await service_of(request).cells.find(cell)
    with waiting(request, cell, timeout_ms / 1000) as watch:
        epoch = await history.first_running(live, after, watch)
    if epoch is None:
        return Response(status_code=204)
    return json_reply(epoch.text_for({reporter}) if reporter else epoch.text)


async def _events(cell: LiveCell, after: int, watch: Watch) -> AsyncIterator[bytes]:
    yield b"retry: 1000\n\n"
    last_sent_s = time.monotonic()
    with contextlib.suppress(NotFoundError, UnavailableError):  # the reader hears why when it connects again
        async for epoch in history.follow(cell, after, watch):
            if epoch or time.monotonic() - last_sent_s > _KEEP_ALIVE_S:
                yield b"id: %d\ndata: %b\n\n" % (epoch.number, epoch.text) if epoch else b": alive\n\n"
                last_sent_s = time.monotonic()


class _EventStream(StreamingResponse):
    media_type = "text/event-stream"

    def __init__(self, request: Request, cell: LiveCell, after: int) -> None:
        super().__init__((), headers={"Cache-Control": "no-store", "X-Accel-Buffering": "no"})
        self._request, self._cell, self._after = request, cell, after

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        # The watch ends the stream between events, where the stock response would cancel it anywhere.
        with waiting(self._request, self._cell.name, math.inf) as watch:
            self.body_iterator = _events(self._cell, self._after, watch)
            await self.stream_response(send)


@router.get(
    "/v1/cells/{cell}/stream",
    response_class=Response,
    responses={200: {"content": {"text/event-stream": {}}}, **documented(404, 422, 503)},
)
async def stream(
    request: Request, cell: CellName, last_event_id: Annotated[int | None, Header(ge=0, lt=2**63)] = None
) -> Response:
    """Server-sent events, one for each epoch from now on, or from after `Last-Event-ID`."""
    live = await service_of(request).cells.find(cell)
    latest = live.state.ledger.latest
    return _EventStream(request, live, latest if last_event_id is None else min(last_event_id, latest))
