"""One pool as the kernels see it: n users and K SCHs, both counted from 0, and who sends what where.

Rates are in bit/s/Hz, and every SINR is the one that a rate follows from.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetsched.core.layout import PoolSpan
from hetsched.core.problem import CellProblem, subchannel_column
from hetsched.core.profiles import Profiles
from hetsched.core.rates import McsTable
from hetsched.core.transmissions import Transmissions
from hetsched.core.units import NOBODY, Floats, Indices

Records = NDArray[Any]
Record = Any


def _record(whole: str = "", real: str = "") -> np.dtype[Any]:
    fields = [(name, "i8") for name in whole.split()] + [(name, "f8") for name in real.split()]
    return np.dtype(fields, align=True)


# The pool's constants: `bonus` is what a user that chooses takes being served to be worth. Then, for the move
# under way: how many users it has disturbed, its steps so far, and the change in users served and in value.
_POOL = _record(
    "subchannels receivers fullest contiguous steps noted work joined", "margin least_rate bonus rise"
)
# `receiver` is 0 for a macro user. From `width` on, the fields follow from its grant.
_USER = _record(
    "receiver width is_noted",
    "weight demand min_rate min_power_mw max_power_mw worst_sinr least_sinr rate safe_rate value",
)
# A user on an SCH. `floor_mw` is noise and interference, and is kept only while it sends there.
_LINK = _record(real="gain noise_mw power_mw floor_mw")
# From a user to a receiver, with the key receiver * n + user. `sweep` is its row of gains by SCH, if any.
_PATH = _record("key sweep", "gain")
_STEP = _record(real="sinr rate")
# An SCH: how many are on it, and what the user that is choosing would find there.
_SPOT = _record("load victims", "sinr_per_mw toll harm harm_at_mw power_mw sinr net")
_VICTIM = _record(
    "user", "gain signal_mw floor_mw least_sinr ceiling_sinr rate spare_rate weight ousting room"
)
_NOTE = _record("user width")
_SEAT = _record("subchannel", "power_mw")

MOST_NOTES = 32  # users that one move may disturb


class Board(NamedTuple):
    pool: Records  # (1,)
    users: Records  # (n,)
    links: Records  # (n, K)
    paths: Records  # by rising key
    sweeps: Floats  # (paths that differ by SCH, K)
    steps: Records  # silence, and then each MCS; empty on Shannon's rates
    held: Indices  # (n, widest): each user's SCHs
    company: Indices  # (K, fullest + 1): each SCH's users

    # Room to work in.
    spots: Records  # (K,)
    victims: Records  # as `company`
    notes: Records  # (MOST_NOTES,): whom the move has disturbed
    seats: Records  # (MOST_NOTES + 2, widest): their grants before it, then a trial grant and the best one


class Rules(NamedTuple):
    widest: int  # SCHs a user
    fullest: int  # underlay users an SCH
    contiguous: bool
    most_served: bool


def blank_board(users: int, subchannels: int, widest: int, fullest: int) -> Board:
    return Board(
        pool=np.zeros(1, _POOL),
        users=np.zeros(users, _USER),
        links=np.zeros((users, subchannels), _LINK),
        paths=np.zeros(0, _PATH),
        sweeps=np.zeros((0, subchannels)),
        steps=np.zeros(0, _STEP),
        held=np.zeros((users, widest), np.intp),
        company=np.zeros((subchannels, fullest + 1), np.intp),
        spots=np.zeros(subchannels, _SPOT),
        victims=np.zeros((subchannels, fullest + 1), _VICTIM),
        notes=np.zeros(MOST_NOTES, _NOTE),
        seats=np.zeros((MOST_NOTES + 2, widest), _SEAT),
    )


def board_of(problem: CellProblem, pool: PoolSpan, rules: Rules) -> Board:
    """With everyone silent."""
    users, count = _users(problem, pool), len(pool.subchannels)
    receivers = int(users["receiver"].max()) + 1
    widest, fullest = min(rules.widest, count), min(rules.fullest, receivers - 1)
    given = problem.pool_links(pool)
    board = blank_board(len(users), count, widest, fullest)
    links = board.links
    links["gain"].T[:], links["noise_mw"].T[:] = given.gain, given.noise_mw

    best_snr = users["max_power_mw"] * (links["gain"] / links["noise_mw"]).max(axis=1)
    most = users["weight"] @ np.minimum(widest * problem.rates.rate(best_snr), users["demand"])
    steps = _steps(problem.rates) if isinstance(problem.rates, McsTable) else board.steps
    for name, value in {
        "subchannels": count,
        "receivers": receivers,
        "fullest": fullest,
        "contiguous": rules.contiguous,
        "steps": len(steps),
        "margin": problem.margin,
        "least_rate": problem.rates.rate(np.array(problem.least_sinr)),
        "bonus": 2 * most * rules.most_served,
    }.items():
        board.pool[name] = value
    paths, sweeps = _paths(problem, pool, users["receiver"])
    return board._replace(users=users, paths=paths, sweeps=sweeps, steps=steps)


def sent_on(board: Board, pool: PoolSpan) -> Transmissions:
    power_mw = board.links["power_mw"].T
    subchannel, user = power_mw.nonzero()
    first = pool.subchannels.start
    return Transmissions(user + pool.users.start, subchannel + first, power_mw[subchannel, user])


def _users(problem: CellProblem, pool: PoolSpan) -> Records:
    users = np.zeros(pool.users.stop - pool.users.start, _USER)
    receivers = problem.layout.receiver[pool.underlays]
    users["receiver"][len(users) - len(receivers) :] = receivers - receivers[:1] + 1
    demand = problem.demand_bps_per_hz
    users["demand"] = np.inf if demand is None else demand[pool.users]
    users["min_rate"] = problem.min_rate_bps_per_hz[pool.users]
    for name in ("weight", "min_power_mw", "max_power_mw"):
        users[name] = getattr(problem, name)[pool.users]
    return users


def _steps(table: McsTable) -> Records:
    steps = np.zeros(len(table.step_rates), _STEP)
    steps["sinr"][1:], steps["rate"] = table.thresholds, table.step_rates
    return steps


def _paths(problem: CellProblem, pool: PoolSpan, receiver: Indices) -> tuple[Records, Floats]:
    count, (_, macros) = len(receiver), pool.pair_shape
    first, gains = pool.users.start, problem.gains
    underlays, cross = np.arange(macros, count), np.arange(pool.cross.stop - pool.cross.start)
    hearers, senders = np.divmod(cross, max(macros, 1))
    kinds = [
        (underlays, gains.to_mbs, underlays + first),
        ((hearers + 1) * count + senders, gains.cross, cross + pool.cross.start),
    ]
    if gains.neighbours is not None and len(underlays):
        everyone, before = len(problem.layout.users), problem.layout.receiver[pool.underlays.start] - 1
        ends = (before + np.array([1, receiver[-1] + 1])) * everyone
        which = np.arange(*gains.neighbours.key.searchsorted(ends))
        hearers, senders = np.divmod(gains.neighbours.key[which], everyone)
        kinds.append(((hearers - before) * count + senders - first, gains.neighbours.gain, which))

    keys = np.concatenate([key for key, _, _ in kinds])
    # A table with every key is read without a search, and is worth a few times the room.
    is_full = (size := (receiver[-1] + 1) * count) <= 4 * len(keys) + 10_000
    paths = np.zeros(size if is_full else len(keys), _PATH)
    paths["key"] = np.arange(size) if is_full else np.sort(keys)
    paths["gain"], paths["sweep"] = np.nan, NOBODY
    sweeps = [np.zeros((0, len(pool.subchannels)))]
    is_selective = problem.selective[problem.layout.pools.index(pool)]
    for key, profiles, which in kinds:
        places = key if is_full else paths["key"].searchsorted(key)
        paths["gain"][places] = profiles.on(which, None)
        if is_selective and len(varying := _varying(profiles, which, pool)):
            paths["sweep"][places[varying]] = sum(map(len, sweeps)) + np.arange(len(varying))
            sweeps.append(profiles.on(which[varying], subchannel_column(pool)).T)
    return paths, np.ascontiguousarray(np.concatenate(sweeps))


def _varying(profiles: Profiles, which: Indices, pool: PoolSpan) -> Indices:
    """One SCH at a time, so that flat gains take no more room than they were given in."""
    mean, varies = profiles.on(which, None), np.zeros(len(which), dtype=bool)
    for subchannel in subchannel_column(pool):
        varies |= profiles.on(which, subchannel) > mean
    return np.flatnonzero(varies)
