"""Rayleigh fading over time and frequency."""

import numpy as np

from hetsched_clients.radio.draws import Floats, Ints, Keys, Purpose, derive, uniform
from hetsched_clients.radio.geometry import TURN_RAD
from hetsched_clients.radio.model import RadioModel

LIGHT_M_PER_S = 299_792_458
PATHS = 16
_BLOCK = 2048  # Links at a time, so that their paths fit the processor's cache.
_FIELD_BITS = 21


def fading_db(links: Keys, subchannels: Ints, time_s: float, model: RadioModel, spacing_hz: float) -> Floats:
    """The fading power |h|², of mean 1, of each link on the SCH at the same index.

    Where h depends on neither time nor a neighbouring SCH, |h|² is one exponential draw. Otherwise it is
    Clarke's sum of N paths,

        h(t, f) = Σ exp(2πi·(φ + f_D·t·cos θ - f·τ)) / √N,

    with phase φ (turns) and arrival angle θ uniform, delay τ (s) exponential with the delay spread S as its
    mean, and f_D = speed·carrier / c (Hz). The correlation of h is then J0(2π·f_D·Δt) in time, and
    1 / (1 + 2πi·Δf·S) in frequency.
    """
    keys = derive(links, Purpose.FADING)
    if model.fading == "independent":
        keys = derive(keys, subchannels)
    if model.speed_m_per_s == 0 and model.fading != "correlated":
        return 10 * np.log10(-np.log(uniform(keys, 0)))

    doppler_turns = model.speed_m_per_s * model.carrier_hz / LIGHT_M_PER_S * time_s
    spread_turns = subchannels * spacing_hz * model.delay_spread_ns * 1e-9
    power = np.empty(len(keys))
    for start in range(0, len(keys), _BLOCK):
        block = slice(start, start + _BLOCK)
        paths = derive(keys[block, None], np.arange(PATHS))
        turns = _field(paths, 0).astype(np.float64)
        if doppler_turns:
            turns += np.cos(TURN_RAD * _field(paths, 1)).astype(np.float64) * doppler_turns
        if model.fading == "correlated":
            turns += np.log(_field(paths, 2)) * spread_turns[block, None]
        # Whole turns go in double precision, which a Unix time needs; single is far quicker for the rest.
        phase_rad = TURN_RAD * (turns - np.rint(turns)).astype(np.float32)
        power[block] = np.cos(phase_rad).sum(axis=1) ** 2 + np.sin(phase_rad).sum(axis=1) ** 2
    return 10 * np.log10(np.maximum(power / PATHS, 1e-12))


def _field(paths: Keys, index: int) -> np.typing.NDArray[np.float32]:
    """One of the three uniform numbers that a path's 64 bits hold."""
    bits = (paths >> np.uint64(index * _FIELD_BITS)).astype(np.int32) & (2**_FIELD_BITS - 1)
    return np.asarray((bits.astype(np.float32) + 0.5) * 2.0**-_FIELD_BITS)
