"""Sorts a snapshot's users into pools, and refuses what only shows with the whole snapshot in view."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain

from hetsched.contract.base import GainDb
from hetsched.contract.limits import MAX_HIGHS_CHOICES, MAX_PAIRS, MAX_TRIPLES
from hetsched.contract.snapshot import MacroUser, Report, Snapshot, UnderlayUser, check_counts, users_of
from hetsched.contract.text import quoted
from hetsched.core.bands import BandPlan
from hetsched.errors import InputError, Location, TooLargeError

CrossRow = list[GainDb | None]


@dataclass(slots=True)
class Members:
    """The users of one pool."""

    macros: list[MacroUser] = field(default_factory=list)
    underlays: list[UnderlayUser] = field(default_factory=list)
    # For each FBS or D2D receiver: how it hears the macro users, and how many underlay users it receives.
    receivers: list[tuple[Mapping[str, GainDb | None], int]] = field(default_factory=list)
    cross_rows: list[CrossRow] = field(default_factory=list)  # one for each receiver, over `macros`
    macro_db: list[GainDb] = field(default_factory=list)
    underlay_db: list[GainDb] = field(default_factory=list)
    to_mbs_db: list[GainDb] = field(default_factory=list)
    has_lists: bool = False


@dataclass(slots=True)
class Roster:
    plan: BandPlan
    pools: dict[int, Members]  # those that have users
    users: dict[str, tuple[str, str]]  # id: reporter and kind, in the order reported
    strangers: set[str]  # named by a cross gain, but not in the cell
    pairs: int = 0
    triples: int = 0  # in the pools that have gains by SCH
    uses_highs: bool = False


def gather(snapshot: Snapshot) -> Roster:
    roster = _sort_into_pools(snapshot)
    roster.pairs = pairs = sum(
        len(members.macros) * len(members.underlays) for members in roster.pools.values()
    )
    if pairs > MAX_PAIRS:
        raise TooLargeError.at(
            ["reports"],
            f"{pairs:,} pairs of a macro and an underlay user are over the limit of {MAX_PAIRS:,}",
        )
    for pool, members in roster.pools.items():
        _collect_gains(snapshot, roster, pool, members)
    _check_choices(roster, snapshot.policy.algorithm)
    return roster


def _sort_into_pools(snapshot: Snapshot) -> Roster:
    cell = snapshot.cell
    plan = BandPlan(cell.sectors, cell.center_subchannels, cell.edge_subchannels)
    sectors, edge_pool = range(1, cell.sectors + 1), plan.edge_pool
    pools: defaultdict[int, Members] = defaultdict(Members)
    users: dict[str, tuple[str, str]] = {}
    count = 0
    for index, report in enumerate(snapshot.reports):
        if report.kind == "macro":
            as_cmu, as_emu = (report.id, "cmu"), (report.id, "emu")
            for place, user in enumerate(report.users):
                sector = user.sector
                if user.zone == "edge" and (sector is None or sector in sectors):
                    pools[edge_pool].macros.append(user)
                    users[user.id] = as_emu
                elif sector is not None and sector in sectors:
                    pools[plan.cmu_pool(sector)].macros.append(user)
                    users[user.id] = as_cmu
                else:
                    raise _bad_sector(["reports", index, "users", place], plan, f"user {quoted(user.id)}")
            count += len(report.users)
            continue
        if report.kind == "femto":
            if report.sector not in sectors:
                raise _bad_sector(["reports", index], plan, f"reporter {quoted(report.id)}")
            pool, underlays, role = plan.femto_pool(report.sector), report.users, (report.id, "fu")
        else:
            pool, underlays, role = edge_pool, [report], (report.id, "d2d")
        if underlays:
            pools[pool].underlays += underlays
            pools[pool].receivers.append((report.cross_gains_db, len(underlays)))
            for underlay in underlays:
                users[underlay.id] = role
            count += len(underlays)

    check_counts(len(snapshot.reports), count)
    if len(users) < count or len({report.id for report in snapshot.reports}) < len(snapshot.reports):
        refuse_duplicates(snapshot.reports)
    return Roster(plan, dict(sorted(pools.items())), users, strangers=set())


def _bad_sector(loc: Location, plan: BandPlan, owner: str) -> InputError:
    return InputError.at([*loc, "sector"], f"must be a sector from 1 to {plan.sectors} ({owner})")


def _located_users(reports: Iterable[Report]) -> Iterator[tuple[Location, MacroUser | UnderlayUser]]:
    for index, report in enumerate(reports):
        for place, user in enumerate(users_of(report)):
            yield ["reports", index] if report.kind == "d2d" else ["reports", index, "users", place], user


def refuse_duplicates(reports: Sequence[Report]) -> None:
    reporters: list[tuple[Location, str]] = [
        (["reports", index], one.id) for index, one in enumerate(reports)
    ]
    users = [(loc, user.id) for loc, user in _located_users(reports)]
    for role, ids in (("reporter", reporters), ("user", users)):
        seen = set()
        for loc, name in ids:
            if name in seen:
                raise InputError.at([*loc, "id"], f"duplicate id: {role} {quoted(name)} appears twice")
            seen.add(name)


def _collect_gains(snapshot: Snapshot, roster: Roster, pool: int, members: Members) -> None:
    macro_ids = [user.id for user in members.macros]
    members.macro_db = [user.gain_db for user in members.macros]
    members.underlay_db = [user.gain_db for user in members.underlays]
    members.to_mbs_db = [user.gain_to_mbs_db for user in members.underlays]
    shapes = set(map(type, members.macro_db + members.underlay_db + members.to_mbs_db))
    for cross_gains_db, _ in members.receivers:
        row = list(map(cross_gains_db.get, macro_ids))
        members.cross_rows.append(row)
        row_shapes = set(map(type, row))
        shapes |= row_shapes
        if len(cross_gains_db) > len(row) or type(None) in row_shapes:
            roster.strangers.update(name for name in cross_gains_db if name not in roster.users)
    if list in shapes:
        members.has_lists = True
        subchannels = len(roster.plan.subchannels(pool))
        gains = chain(members.macro_db, members.underlay_db, members.to_mbs_db, *members.cross_rows)
        if {len(gain_db) for gain_db in gains if isinstance(gain_db, list)} != {subchannels}:
            _refuse_wrong_length(snapshot, members, subchannels)


def _refuse_wrong_length(snapshot: Snapshot, members: Members, subchannels: int) -> None:
    def is_wrong(gain_db: GainDb | None) -> bool:
        return isinstance(gain_db, list) and len(gain_db) != subchannels

    def refuse(loc: Location, gain_db: list[float], owner: str) -> InputError:
        return InputError.at(
            loc,
            f"has {len(gain_db)} gains, but its pool has {subchannels} sub-channels ({owner})",
        )

    for user in [*members.macros, *members.underlays]:
        for name in ("gain_db", "gain_to_mbs_db"):
            if is_wrong(getattr(user, name, None)):
                loc = next(loc for loc, other in _located_users(snapshot.reports) if other is user)
                raise refuse([*loc, name], getattr(user, name), f"user {quoted(user.id)}")
    for (cross_gains_db, _), row in zip(members.receivers, members.cross_rows, strict=True):
        for macro, gain_db in zip(members.macros, row, strict=True):
            if isinstance(gain_db, list) and is_wrong(gain_db):
                index, report = next(
                    (index, report)
                    for index, report in enumerate(snapshot.reports)
                    if report.kind != "macro" and report.cross_gains_db is cross_gains_db
                )
                loc = ["reports", index, "cross_gains_db", quoted(macro.id)[1:-1]]
                raise refuse(loc, gain_db, f"reporter {quoted(report.id)}")


def _check_choices(roster: Roster, algorithm: str) -> None:
    triples = flat_pairs = 0
    for pool, members in roster.pools.items():
        if members.has_lists:  # either seat of an SCH may be empty, hence the + 1
            triples += (
                len(roster.plan.subchannels(pool)) * (len(members.macros) + 1) * (len(members.underlays) + 1)
            )
        else:
            flat_pairs += len(members.macros) * len(members.underlays)
    if triples > MAX_TRIPLES:
        raise TooLargeError.at(
            ["reports"],
            f"{triples:,} triples (sub-channel, macro, underlay) are over the limit of {MAX_TRIPLES:,}",
        )
    roster.triples = triples
    roster.uses_highs = algorithm == "branch_and_bound" or (algorithm == "optimal" and triples > 0)
    choices = triples + (flat_pairs if algorithm == "branch_and_bound" else 0)
    if roster.uses_highs and choices > MAX_HIGHS_CHOICES:
        raise TooLargeError.at(
            ["policy", "algorithm"],
            f"{choices:,} pairs and triples are over the limit of {MAX_HIGHS_CHOICES:,} "
            f"for {algorithm}: use iterative",
        )
