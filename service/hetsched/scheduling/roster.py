"""Who is in a cell: its reports, with their users sorted into pools."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import compress

import numpy as np

from hetsched.contract.columns import Columns
from hetsched.contract.limits import MAX_TRIPLES
from hetsched.contract.settings import Cell
from hetsched.contract.snapshot import UserOptions
from hetsched.core.bands import BandPlan
from hetsched.core.layout import Layout
from hetsched.core.units import Floats, Indices
from hetsched.errors import TooLargeError
from hetsched.scheduling.lineup import lineup_of

_FIELDS = tuple(UserOptions.model_fields)


class Roster:
    """Refuses what only shows with the whole cell in view."""

    def __init__(self, cell: Cell, columns: Columns) -> None:
        self.plan = BandPlan(cell.sectors, cell.center_subchannels, cell.edge_subchannels)
        self.columns = columns
        self.ids: Sequence[str] = columns.users["id"]
        self.lineup = lineup = lineup_of(self.plan, columns)
        self.members, self.pairs = lineup.members, lineup.pairs

    @property
    def layout(self) -> Layout:
        return self.lineup.layout

    @property
    def rows(self) -> Indices:
        """The row of each user of the layout."""
        return self.lineup.rows

    @property
    def places(self) -> Indices:
        """The layout's user of each row."""
        return self.lineup.places

    @property
    def reporters(self) -> Sequence[str]:
        """Of each row."""
        return self.lineup.reporters

    @property
    def receiver_reports(self) -> Indices:
        """The report of each receiver of the layout. The first, the MBS, has none."""
        return self.lineup.receiver_reports

    @cached_property
    def fields(self) -> Mapping[str, Floats]:
        """The users' optional numbers by row, with NaN for what is absent."""
        users = self.columns.users
        return {name: floats(users[name]) for name in _FIELDS if name in users}

    def triples(self, by_subchannel: Sequence[bool]) -> int:
        """Of these pools."""
        return sum(compress(self.lineup.triples, by_subchannel))

    def check_triples(self, by_subchannel: Sequence[bool]) -> None:
        if (triples := self.triples(by_subchannel)) > MAX_TRIPLES:
            raise TooLargeError.at(
                ["reports"],
                f"{triples:,} triples (sub-channel, macro, underlay) are over the limit of {MAX_TRIPLES:,}",
            )


def floats(numbers: Sequence[object]) -> Floats:
    """None becomes NaN. A list among them raises `ValueError`."""
    return np.fromiter(numbers, np.float64, len(numbers))
