"""The tag of a cell's settings, and the conditions on it that keep one edit from undoing another."""

import hashlib
from typing import NamedTuple

from hetsched.contract.live import CellSettings
from hetsched.errors import PreconditionError
from hetsched.live.configuring import lead_ms
from hetsched.live.state import CellState


def settings_tag(settings: CellSettings) -> str:
    """Of the settings in force, so that sending a status back unedited keeps it."""
    in_force = settings.model_copy(update={"lead_ms": lead_ms(settings)})
    return hashlib.sha256(in_force.model_dump_json().encode()).hexdigest()[:32]


def _names(header: str, settings: CellSettings | None) -> bool:
    """Weak tags count too, since a proxy that compresses a reply weakens its tag."""
    tags = {tag.strip().removeprefix("W/").strip('"') for tag in header.split(",")}
    return settings is not None and not tags.isdisjoint(("*", settings_tag(settings)))


class Precondition(NamedTuple):
    """The headers `If-Match` and `If-None-Match`."""

    if_match: str | None
    if_none_match: str | None

    def require(self, state: CellState) -> None:
        if self.if_match is not None and not _names(self.if_match, state.settings):
            cause = "has other settings than those of If-Match" if state.settings else "does not exist"
            raise PreconditionError(f"cell {state.name} {cause}: read it again, and repeat the change")
        if self.if_none_match is not None and _names(self.if_none_match, state.settings):
            raise PreconditionError(f"cell {state.name} exists already, which If-None-Match rules out")
