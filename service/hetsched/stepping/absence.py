"""What a cell keeps of the users that are not in an epoch."""

from collections.abc import Callable, Mapping
from typing import TypeVar

MAX_ABSENT = 1000

_Entry = TypeVar("_Entry")


def with_absent(
    present: dict[str, _Entry], before: Mapping[str, _Entry], aged: Callable[[_Entry], _Entry | None]
) -> dict[str, _Entry]:
    """Adds the absent users, an epoch older, unless `aged` gives None. Those who left last come first."""
    room = len(present) + MAX_ABSENT
    for user, entry in before.items():
        if user not in present and len(present) < room and (older := aged(entry)) is not None:
            present[user] = older
    return present
