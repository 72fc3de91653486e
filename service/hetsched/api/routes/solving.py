"""One snapshot in, one schedule out."""

from functools import partial

import orjson
from fastapi import APIRouter, Request, Response
from starlette.background import BackgroundTask

from hetsched.api import openapi
from hetsched.api.bodies import SMALL_BYTES
from hetsched.api.problems import documented
from hetsched.api.service import json_reply, service_of
from hetsched.contract.quick import read_snapshot
from hetsched.contract.schedule import AlgorithmInfo, Document, Schedule
from hetsched.contract.snapshot import Snapshot
from hetsched.errors import InputError
from hetsched.live.lanes import is_light
from hetsched.metrics import Metrics
from hetsched.scheduling import registry, schedule_document
from hetsched.scheduling.roster import Roster, gather

router = APIRouter(tags=["Scheduling"])


def _read_and_try(body: bytes, is_in_thread: bool) -> Document | tuple[Snapshot, Roster]:
    """The schedule, unless the solve is too long for where this runs."""
    snapshot = read_snapshot(body)
    roster = gather(snapshot)
    is_bounded = snapshot.policy.algorithm in registry.BUILT_IN and not roster.uses_highs
    if is_light(snapshot, roster) or (is_in_thread and is_bounded):
        return schedule_document(snapshot, roster)
    return snapshot, roster


async def _count(metrics: Metrics, schedule: Document) -> None:
    """After the reply, so that the client waits neither for this nor for the schedule to be freed."""
    metrics.solved(schedule)


@router.post(
    "/v1/schedule",
    response_model=Schedule,
    responses=documented(400, 408, 413, 422, 503),
    openapi_extra=openapi.body(openapi.reference("Snapshot"), {"Four users": openapi.SNAPSHOT_EXAMPLE}),
)
async def schedule(request: Request) -> Response:
    """Every user's sub-channels and powers for one snapshot. Nothing is stored."""
    if request.scope["query_string"]:  # ignored, ?algorithm=optimal would pass for having worked
        raise InputError.at(["query"], "this route takes no parameters: put settings in the body's policy")
    service = service_of(request)
    lanes = service.lanes
    async with service.bodies.read(request) as body:
        is_large = len(body) > SMALL_BYTES
        run = lanes.bulk.run_in_thread if is_large else lanes.quick.run_here
        outcome = await run(partial(_read_and_try, body, is_large))
        if isinstance(outcome, tuple):
            snapshot, roster = outcome
            deadline_s = request.scope["hetsched.arrived_s"] + snapshot.policy.time_limit_ms / 1000
            outcome = await lanes.solve(snapshot, roster, deadline_s)
    reply = json_reply(orjson.dumps(outcome))
    reply.background = BackgroundTask(_count, service.metrics, outcome)
    return reply


@router.get("/v1/algorithms", responses=documented())
def algorithms() -> list[AlgorithmInfo]:
    """The names that `policy.algorithm` takes, plug-ins included."""
    return registry.algorithms()
