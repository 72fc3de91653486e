"""The paper's random baseline: the start of section V."""

import numpy as np

from hetsched.core.seats import Seats
from hetsched.core.units import NOBODY


def at_random(subchannels: int, macros: int, underlays: int, rng: np.random.Generator) -> Seats:
    """Each tier takes SCHs at random, blind to the channel. Users who land together share.

    Where there is room for everyone, each user takes an SCH of its own, as at the end of section IV.
    """

    def draw(users: int) -> list[int]:
        drawn: list[int] = rng.permutation(max(users, subchannels))[:subchannels].tolist()
        return [user if user < users else NOBODY for user in drawn]

    if macros + underlays > subchannels:
        return Seats(draw(macros), draw(underlays))
    seated = draw(macros + underlays)
    return Seats(
        [user if user < macros else NOBODY for user in seated],
        [user - macros if user >= macros else NOBODY for user in seated],
    )
