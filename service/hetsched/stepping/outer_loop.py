"""The outer loop of link adaptation: an SINR offset for each user, moved toward the target block error rate.

A failed block raises the offset by a step, and a decoded one lowers it by step * target / (1 - target). So it
rests where the share of failures is the target.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from hetsched.stepping.absence import with_absent

MAX_CORRECTION_DB = 20.0
# The step is this over a user's usual number of blocks in a report, so fast and slow users settle alike.
REPORT_STEP_DB = 1.0
_FEWEST_BLOCKS = 2
_MOST_REPORTS = 4  # what one report may count for, after lost ones or a restart
_USUAL_SMOOTHING = 0.05
# A user that its offset has silenced sends no blocks, and would never return.
PATIENCE_EPOCHS = 20
DECAY_DB = 0.2
REMEMBERED_EPOCHS = 300

TOP, BOTTOM = 1, -1


class Loop(NamedTuple):
    """As a list, this is what is stored of a user."""

    offset_db: float = 0.0
    sent: float = 0
    failed: float = 0
    usual_blocks: float = 0.0
    end: float = 0  # TOP or BOTTOM if its last MCS was at an end of the table
    quiet_epochs: float = 0
    absent_epochs: float = 0


def blocks_since(before: tuple[float, float], sent: float, failed: float) -> tuple[float, float]:
    """Those sent and those failed, from running totals. A user that has restarted counts from 0."""
    blocks, failures = sent - before[0], failed - before[1]
    return (blocks, failures) if 0 <= failures <= blocks else (sent, failed)


def after_report(loop: Loop, sent: float, failed: float, target: float) -> Loop:
    """With these running totals. Totals that it has seen before change nothing."""
    blocks, failures = blocks_since((loop.sent, loop.failed), sent, failed)
    if not blocks:
        return loop._replace(sent=sent, failed=failed)

    usual = loop.usual_blocks or blocks
    step_db = REPORT_STEP_DB / max(usual, blocks / _MOST_REPORTS, _FEWEST_BLOCKS)
    offset_db = loop.offset_db + step_db * (failures - target * blocks) / (1 - target)
    # At an end of the table the MCS cannot follow, so the offset may return to 0 but not wind past it.
    lowest_db = min(loop.offset_db, 0.0) if loop.end == TOP else -MAX_CORRECTION_DB
    highest_db = max(loop.offset_db, 0.0) if loop.end == BOTTOM else MAX_CORRECTION_DB
    if loop.sent:  # a first total may be that of hours
        usual += _USUAL_SMOOTHING * (min(blocks, _MOST_REPORTS * usual) - usual)
    return loop._replace(
        offset_db=min(max(offset_db, lowest_db), highest_db),
        sent=sent,
        failed=failed,
        usual_blocks=usual if loop.sent else loop.usual_blocks,
    )


def after_grant(loop: Loop, end: int) -> Loop:
    return loop._replace(end=end, quiet_epochs=0, absent_epochs=0)


def after_silence(loop: Loop, has_data: bool) -> Loop:
    quiet_epochs, offset_db = loop.quiet_epochs + has_data, loop.offset_db
    if has_data and quiet_epochs > PATIENCE_EPOCHS and offset_db > 0:
        offset_db = max(offset_db - DECAY_DB, 0.0)
    return loop._replace(offset_db=offset_db, quiet_epochs=quiet_epochs, absent_epochs=0)


def remembered(
    before: Mapping[str, Sequence[float]], present: Mapping[str, Loop]
) -> dict[str, Sequence[float]]:
    def aged(stored: Sequence[float]) -> list[float] | None:
        loop = Loop(*stored)
        is_kept = loop.absent_epochs < REMEMBERED_EPOCHS
        return list(loop._replace(absent_epochs=loop.absent_epochs + 1)) if is_kept else None

    stored: dict[str, Sequence[float]] = {user: list(loop) for user, loop in present.items()}
    return with_absent(stored, before, aged)
