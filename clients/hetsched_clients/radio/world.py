"""One seeded cell: what its stations report, and what its transmitters really achieve."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from hetsched import Cell
from hetsched.contract.reading import read
from hetsched.errors import InputError, TooLargeError
from hetsched_clients.radio.channel import Channel
from hetsched_clients.radio.draws import Purpose, uniform
from hetsched_clients.radio.geometry import Points
from hetsched_clients.radio.model import RadioModel
from hetsched_clients.radio.population import Population

MAX_GAINS = 2_000_000  # About what the service's largest request holds.
MAX_TIME_S = 1e11
_TABLE_3 = RadioModel()

Gain = float | list[float]


class Transmission(NamedTuple):
    user: str
    subchannel: int
    power_dbm: float


class Reception(NamedTuple):
    sinr_db: float
    rate_bps: float


class _Sounding(NamedTuple):
    """The gains from some users to one receiver, on the SCHs of their pool."""

    users: range
    receiver: int
    band: range


class World:
    """A cell drawn from a radio model.

    Everything is a function of the seed, the model, the cell and `time_s`, so processes that build the same
    world agree on every gain at any instant. `cell` is the `cell` object of a snapshot.
    """

    def __init__(
        self,
        seed: int,
        model: RadioModel | Mapping[str, Any] = _TABLE_3,
        cell: Mapping[str, Any] | None = None,
    ) -> None:
        self.seed = seed
        self.model = model = read(RadioModel, model)
        self._cell_document = dict(cell or {})
        self._cell = read(Cell, self._cell_document)
        self._people = people = Population(seed, model, self._cell)
        self._channel = Channel(people, model, self._cell.subchannel_bandwidth_hz)
        stations = [f"fbs-{n + 1}" for n in range(self._cell.sectors)]
        # A reporter's place in this list is the number of its receiver.
        self.reporter_ids = ["mbs", *stations, *people.ids[people.pairs.start :]]
        self._soundings = [self._plan(receiver) for receiver in range(len(self.reporter_ids))]
        gains = sum(len(s.users) * self._width(s) for plan in self._soundings for s in plan)
        if gains > MAX_GAINS:
            raise TooLargeError(f"this radio model gives {gains:,} gains; the limit is {MAX_GAINS:,}")

        rate_span_bps = model.min_rate_high_bps - model.min_rate_low_bps
        rates_bps = model.min_rate_low_bps + rate_span_bps * uniform(people.keys, Purpose.MIN_RATE)
        self._needs: list[dict[str, float]] = [{"min_rate_bps": rate} for rate in rates_bps.round().tolist()]
        if (model.weight_low, model.weight_high) != (1, 1):
            weight_span = model.weight_high - model.weight_low
            weights = model.weight_low + weight_span * uniform(people.keys, Purpose.WEIGHT)
            for needs, weight in zip(self._needs, weights.round(6).tolist(), strict=True):
                needs["weight"] = weight

    @cached_property
    def min_rates_bps(self) -> dict[str, float]:
        """Every user's minimum rate, by id."""
        return {
            user: needs["min_rate_bps"] for user, needs in zip(self._people.ids, self._needs, strict=True)
        }

    def report(self, reporter_id: str, time_s: float = 0.0) -> dict[str, Any]:
        """What one reporter measures at this instant."""
        if reporter_id not in self.reporter_ids:
            raise InputError(f"this world has no reporter {reporter_id!r}")
        return self._reports([self.reporter_ids.index(reporter_id)], time_s)[0]

    def reports(self, time_s: float = 0.0) -> list[dict[str, Any]]:
        """Every reporter's report, in the order of `reporter_ids`."""
        return self._reports(range(len(self.reporter_ids)), time_s)

    def snapshot(self, time_s: float = 0.0) -> dict[str, Any]:
        """The whole cell, ready for `hetsched.schedule`."""
        return {"cell": dict(self._cell_document), "reports": self.reports(time_s)}

    def receive(
        self, transmissions: Iterable[tuple[str, int, float]], time_s: float = 0.0
    ) -> list[Reception]:
        """What each of these simultaneous (user, subchannel, power_dbm) achieves on the true gains.

        SINR = P·h / (σ² + Σ P'·g), over every other transmission on that SCH, whatever its kind or band, with
        g its gain to this one's receiver; the rate is B·log2(1 + SINR) for an SCH of B Hz. These are the
        paper's (2), (3) and (7), without the assumption that the schedule was kept.
        """
        _check_time(time_s)
        cell = self._cell
        sent = [self._checked(Transmission(*transmission)) for transmission in transmissions]
        if not sent:
            return []
        sharing = defaultdict(list)
        for index, transmission in enumerate(sent):
            sharing[transmission.subchannel].append(index)
        wanted, heard = np.array([(i, j) for group in sharing.values() for i in group for j in group]).T
        users = np.array([self._user_numbers[transmission.user] for transmission in sent])
        subchannels = np.array([transmission.subchannel for transmission in sent])
        powers_dbm = np.array([transmission.power_dbm for transmission in sent])

        receivers = self._people.receiver[users[wanted]]
        gains_db = self._channel.true_db(users[heard], receivers, subchannels[heard], time_s)
        heard_mw = 10 ** ((powers_dbm[heard] + gains_db) / 10)
        signal_mw = np.bincount(wanted, heard_mw * (wanted == heard))
        interference_mw = np.bincount(wanted, heard_mw * (wanted != heard))
        noise_mw = 10 ** ((cell.noise_dbm_per_hz + cell.noise_figure_db) / 10) * cell.subchannel_bandwidth_hz
        sinr = signal_mw / (noise_mw + interference_mw)
        rates_bps = cell.subchannel_bandwidth_hz * np.log1p(sinr) / math.log(2)
        return list(map(Reception, (10 * np.log10(sinr)).tolist(), rates_bps.tolist()))

    @cached_property
    def _user_numbers(self) -> dict[str, int]:
        return {user: number for number, user in enumerate(self._people.ids)}

    def _checked(self, transmission: Transmission) -> Transmission:
        user, subchannel, power_dbm = transmission
        if user not in self._user_numbers:
            raise InputError(f"this world has no user {user!r}")
        if not 0 <= subchannel < self._cell.center_subchannels + self._cell.edge_subchannels:
            raise InputError(f"{user} transmits on sub-channel {subchannel}, which this cell does not have")
        if not -2000 <= power_dbm <= 2000:
            raise InputError(f"{user} transmits at {power_dbm} dBm, which is not a power")
        return transmission

    def _plan(self, receiver: int) -> list[_Sounding]:
        """What a reporter measures. Below the MBS: own links, the same users at the MBS, cross gains."""
        people, cell = self._people, self._cell
        width = cell.center_subchannels // cell.sectors
        edge = range(cell.center_subchannels, cell.center_subchannels + cell.edge_subchannels)
        if receiver == 0:
            center = [_Sounding(us, 0, range(n * width, (n + 1) * width)) for n, us in enumerate(people.cmus)]
            return [*center, _Sounding(people.emus, 0, edge)]
        if receiver <= cell.sectors:
            opposite = (receiver - 1 + cell.sectors // 2) % cell.sectors
            own, macro = people.fus[receiver - 1], people.cmus[opposite]
            band = range(opposite * width, (opposite + 1) * width)
        else:
            pair = receiver - 1 - cell.sectors
            own, macro, band = people.pairs[pair : pair + 1], people.emus, edge
        return [_Sounding(own, receiver, band), _Sounding(own, 0, band), _Sounding(macro, receiver, band)]

    def _width(self, sounding: _Sounding) -> int:
        return 1 if self.model.fading == "flat" else max(len(sounding.band), 1)

    def _measure(self, soundings: Sequence[_Sounding], time_s: float) -> Iterator[list[Gain]]:
        """Each sounding's gains, a user at a time, from one pass over the channel."""
        sizes = [len(s.users) * self._width(s) for s in soundings]
        table = np.array([(s.users.start, s.receiver, s.band.start, self._width(s)) for s in soundings])
        first_user, receivers, first_subchannel, width = np.repeat(table.T, sizes, axis=1)
        ends = np.cumsum(sizes)
        user, subchannel = np.divmod(np.arange(ends[-1]) - np.repeat(ends - sizes, sizes), width)
        gains_db = self._channel.measured_db(
            first_user + user, receivers, first_subchannel + subchannel, time_s
        )
        for sounding, size, end in zip(soundings, sizes, ends.tolist(), strict=True):
            part, columns = gains_db[end - size : end], self._width(sounding)
            yield (part if columns == 1 else part.reshape(-1, columns)).tolist()

    def _reports(self, receivers: Sequence[int], time_s: float) -> list[dict[str, Any]]:
        _check_time(time_s)
        ids = self._people.ids
        gains = self._measure([s for receiver in receivers for s in self._soundings[receiver]], time_s)
        users_at, receivers_at = map(_coordinates, self._people.positions(time_s))

        def user(number: int, gain_db: Gain, **fields: object) -> dict[str, Any]:
            needs, position_m = self._needs[number], users_at[number]
            return {"id": ids[number], **fields, "gain_db": gain_db, **needs, "position_m": position_m}

        reports: list[dict[str, Any]] = []
        for receiver in receivers:
            plan = self._soundings[receiver]
            if receiver == 0:
                users = [
                    user(number, gain_db, zone="center", sector=sector)
                    for sector, cmus in enumerate(self._people.cmus, 1)
                    for number, gain_db in zip(cmus, next(gains), strict=True)
                ]
                users += [user(*emu, zone="edge") for emu in zip(self._people.emus, next(gains), strict=True)]
                reports.append({"kind": "macro", "id": "mbs", "users": users})
                continue
            own_db, to_mbs_db, cross_db = islice(gains, 3)
            users = [
                user(number, gain_db, gain_to_mbs_db=leak_db)
                for number, gain_db, leak_db in zip(plan[0].users, own_db, to_mbs_db, strict=True)
            ]
            if receiver <= self._cell.sectors:
                report = {"kind": "femto", "id": self.reporter_ids[receiver], "sector": receiver}
                report |= {"position_m": receivers_at[receiver], "users": users}
            else:
                report = {"kind": "d2d", **users[0]}
            macro = plan[2].users
            report["cross_gains_db"] = dict(zip(ids[macro.start : macro.stop], cross_db, strict=True))
            reports.append(report)
        return reports


def _coordinates(points: Points) -> Any:
    return points.view(np.float64).reshape(-1, 2).round(2).tolist()


def _check_time(time_s: float) -> None:
    if not abs(time_s) <= MAX_TIME_S:
        raise InputError(f"time_s must be a number of seconds within ±{MAX_TIME_S:g}, not {time_s}")
