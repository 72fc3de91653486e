"""What a reporter says became of its users' traffic. It is for display, and changes no grant."""

from typing import Annotated

from pydantic import Field

from hetsched.contract.base import Strict

DELAY_BINS = 100
BINS_AN_OCTAVE = 4

_Total = Annotated[int, Field(ge=0, le=2**53)]


class Delivery(Strict):
    """Running totals over all of a reporter's users. One that falls means a restart."""

    delivered_bytes: _Total = 0
    offered_bytes: _Total | None = None
    """Null for full buffers."""
    dropped_bytes: _Total = 0
    packets_dropped: _Total = 0
    packets_in_budget: _Total = 0
    delay_counts: list[_Total] = Field(default_factory=list, max_length=DELAY_BINS)
    """Entry i counts the delivered packets that took up to 2^(i/4) ms, and longer than entry i - 1."""
