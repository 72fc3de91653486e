"""Tells the page what the service reads in a snapshot file, so that the page needs no reader of its own."""

import orjson
from fastapi import APIRouter, Request, Response

from hetsched.api.service import json_reply, service_of
from hetsched.contract.columns import snapshot_document
from hetsched.contract.intake import read_snapshot
from hetsched.scheduling import Roster

router = APIRouter(include_in_schema=False)


def _tidied(body: bytes) -> bytes:
    snapshot = read_snapshot(body)
    Roster(snapshot.cell, snapshot.columns)  # refuses a sector too large to be written
    return orjson.dumps(snapshot_document(snapshot))


# Under /v1, where it takes the token. It is the page's own, and no part of the API.
@router.post("/v1/dashboard/snapshot")
async def tidy_snapshot(request: Request) -> Response:
    return json_reply(await service_of(request).read(request, _tidied))
