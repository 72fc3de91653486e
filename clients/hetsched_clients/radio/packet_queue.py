"""One user's packets: first in, first out, over a link whose slots may fail."""

from bisect import bisect_left
from collections import deque
from collections.abc import Sequence
from itertools import accumulate

_ROUNDING_BITS = 1e-3


class Capacity:
    """How many bits a lease has carried by each instant. They flow evenly through each of its equal slots."""

    def __init__(self, start_s: float, end_s: float, slot_bits: Sequence[float]) -> None:
        self.start_s, self.end_s = start_s, end_s
        self._slot_bits = slot_bits
        self._slot_s = (end_s - start_s) / len(slot_bits)
        self._before_bits = list(accumulate(slot_bits, initial=0.0))
        self.bits = self._before_bits[-1]

    def slot_at(self, time_s: float) -> int:
        return min(max(int((time_s - self.start_s) / self._slot_s), 0), len(self._slot_bits) - 1)

    def bits_by(self, time_s: float) -> float:
        slot = self.slot_at(time_s)
        share = (time_s - self.start_s) / self._slot_s - slot
        return self._before_bits[slot] + share * self._slot_bits[slot]

    def reaches(self, bits: float) -> tuple[int, float]:
        """The slot in which it has carried this much, and the instant."""
        slot = bisect_left(self._before_bits, bits - _ROUNDING_BITS, 1, len(self._slot_bits)) - 1
        share = (bits - self._before_bits[slot]) / (self._slot_bits[slot] or 1)
        return slot, self.start_s + (slot + min(share, 1)) * self._slot_s


class PacketQueue:
    """A packet that finds it full is dropped. A failed slot carries nothing, so its bytes go in the next."""

    def __init__(self, packet_bytes: int, limit_packets: int) -> None:
        self._packet_bytes, self._limit_packets = packet_bytes, limit_packets
        self._head_bits = 0.0  # of the first packet, already delivered
        self.waiting: deque[float] = deque()  # when each packet arrived
        self.offered = self.dropped = self.delivered = 0  # packets

    @property
    def delivered_bytes(self) -> int:
        return self.delivered * self._packet_bytes + int(self._head_bits / 8)

    @property
    def buffer_bytes(self) -> int:
        return len(self.waiting) * self._packet_bytes - int(self._head_bits / 8)

    def admit(self, arrivals_s: Sequence[float]) -> None:
        room = self._limit_packets - len(self.waiting)
        self.waiting.extend(arrivals_s[:room])
        self.offered += len(arrivals_s)
        self.dropped += max(len(arrivals_s) - room, 0)

    def serve(self, capacity: Capacity, arrivals_s: Sequence[float]) -> tuple[list[float], set[int]]:
        """Run through a lease in which these packets arrive.

        Returns the delays of the packets delivered, in seconds, and the slots that held data.
        """
        delays_s: list[float] = []
        used: set[int] = set()
        spent_bits, slot = 0.0, 0
        for now_s in (*arrivals_s, None):
            reach_bits = capacity.bits if now_s is None else capacity.bits_by(now_s)
            now_slot = capacity.slot_at(capacity.end_s if now_s is None else now_s)
            while self.waiting:
                done_bits = spent_bits + 8 * self._packet_bytes - self._head_bits
                if done_bits > reach_bits + _ROUNDING_BITS:
                    self._head_bits += max(reach_bits - spent_bits, 0)
                    used.update(range(slot, now_slot + 1))
                    break
                last_slot, done_s = capacity.reaches(done_bits)
                used.update(range(slot, last_slot + 1))
                delays_s.append(max(done_s - self.waiting.popleft(), 0))
                spent_bits, slot, self._head_bits = done_bits, last_slot, 0.0
                self.delivered += 1
            spent_bits, slot = reach_bits, now_slot
            if now_s is not None:
                self.admit((now_s,))
        return delays_s, used
