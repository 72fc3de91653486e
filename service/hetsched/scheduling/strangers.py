"""Cross gains that nothing uses, and the warnings about those of users that are not in the cell.

The work goes with the size of the cell, however many names a report holds.
"""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from functools import lru_cache
from itertools import filterfalse, islice

import numpy as np

from hetsched.contract.columns import ReportHead
from hetsched.contract.text import quoted
from hetsched.scheduling.measurements import Measurements

_IGNORED = "cross gains were ignored for users that are not in the cell"
_REWRITTEN = "a cross gain's id seems to have been rewritten"
_SHOWN = 5
_COUNTED = 1000  # of one report


def reports_with_unused_gains(measured: Measurements) -> list[ReportHead]:
    roster, cross_db = measured.roster, measured.cross_db.flat
    heads, is_used = roster.columns.heads, ~np.isnan(cross_db)
    neighbours = measured.neighbours.key if measured.neighbours else ()
    if sum([len(head.cross_gains_db) for head in heads]) == np.count_nonzero(is_used) + len(neighbours):
        return []
    used = Counter[int]()
    if measured.neighbours:
        used.update(roster.receiver_reports[measured.neighbours.key // max(len(roster.ids), 1)].tolist())
    for members, pool in zip(roster.members.values(), roster.layout.pools, strict=True):
        counts = is_used[pool.cross].reshape(len(members.reports), len(members.macros)).sum(axis=1)
        used.update(dict(zip(members.reports, counts.tolist(), strict=True)))
    return [head for index, head in enumerate(heads) if len(head.cross_gains_db) > used[index]]


def about_strangers(heads: Sequence[ReportHead], ids: Collection[str]) -> Iterator[str]:
    """These warnings quote the reports' text."""
    if not heads:
        return
    known = set(ids)
    found = [
        list(islice(filterfalse(known.__contains__, head.cross_gains_db), _COUNTED))
        for head in heads
        if head.users
    ]
    if not (strangers := sorted(set[str]().union(*found))):
        return
    at_least = "at least " if _COUNTED in map(len, found) else ""
    more = f" and {at_least}{len(strangers) - _SHOWN} more" if len(strangers) > _SHOWN else ""
    yield f"{_IGNORED}: {', '.join(map(quoted, strangers[:_SHOWN]))}{more}"

    meant = {key: name for name in ids for key in _as_field_names(name)}
    if key := next(filter(meant.__contains__, strangers), None):
        yield (
            f"{_REWRITTEN}: {quoted(key)} for {quoted(meant[key])}. MATLAB, Octave and R do that to keys"
            " that are no valid names: use ids of letters, digits and _ only"
        )


def quotes_reports(warning: str) -> bool:
    return warning.startswith((_IGNORED, _REWRITTEN))


@lru_cache(maxsize=4096)
def _as_field_names(name: str) -> tuple[str, str]:
    """In a struct of MATLAB or Octave, and in a data frame of R."""
    in_struct, in_frame = re.sub(r"\W", "_", name, flags=re.ASCII), re.sub(r"\W", ".", name)
    return (in_struct, in_frame) if name[0].isalpha() else (f"x{in_struct}", f"X{in_frame}")
