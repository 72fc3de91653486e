"""The gain of any link of a cell, on any SCH, at any instant."""

import numpy as np

from hetsched_clients.radio.draws import Floats, Ints, Keys, Purpose, derive, instant, normal
from hetsched_clients.radio.fading import fading_db
from hetsched_clients.radio.model import RadioModel
from hetsched_clients.radio.population import Population

MIN_DISTANCE_M = 1.0
AVERAGED_SAMPLES = 8
# At a metre, path loss and shadowing can come to a gain above 0 dB, which no passive channel has.
GAIN_RANGE_DB = (-300.0, -1.0)


def path_loss_db(distance_m: Floats, in_femtocell: np.typing.NDArray[np.bool_], model: RadioModel) -> Floats:
    """Intercept + slope·log10(d), with d in km: one law inside a femtocell, one elsewhere (section V.B)."""
    decades = np.log10(np.maximum(distance_m, MIN_DISTANCE_M) / 1000)
    return np.where(
        in_femtocell,
        model.femto_path_loss_intercept_db + model.femto_path_loss_slope_db * decades,
        model.path_loss_intercept_db + model.path_loss_slope_db * decades,
    )


class Channel:
    """Its methods take a link at each index: a user that transmits, a receiver and an SCH."""

    def __init__(self, population: Population, model: RadioModel, spacing_hz: float) -> None:
        self._population = population
        self._model = model
        self._spacing_hz = spacing_hz

    def true_db(self, users: Ints, receivers: Ints, subchannels: Ints, time_s: float) -> Floats:
        population, model = self._population, self._model
        links = self._links(users, receivers)
        users_at, receivers_at = population.positions(time_s)
        in_femtocell = population.is_fu[users] & (population.receiver[users] == receivers)
        spread_db = np.where(in_femtocell, model.femto_shadowing_db, model.shadowing_db)
        return _tidy(
            spread_db * normal(links, Purpose.SHADOWING)
            + fading_db(links, subchannels, time_s, model, self._spacing_hz)
            - path_loss_db(np.abs(users_at[users] - receivers_at[receivers]), in_femtocell, model)
        )

    def measured_db(self, users: Ints, receivers: Ints, subchannels: Ints, time_s: float) -> Floats:
        """The true gains, averaged and biased, with a log-normal error new for each link, SCH and instant."""
        if self._model.gain_average_ms and self._model.speed_m_per_s:
            times_s = time_s - np.linspace(0, self._model.gain_average_ms / 1000, AVERAGED_SAMPLES)
            gains = [10 ** (self.true_db(users, receivers, subchannels, then_s) / 10) for then_s in times_s]
            gains_db = _tidy(10 * np.log10(np.mean(gains, axis=0)))
        else:
            gains_db = self.true_db(users, receivers, subchannels, time_s)
        if bias_db := self._model.gain_bias_db:
            gains_db = _tidy(gains_db + bias_db * (self._population.receiver[users] == receivers))
        if not self._model.gain_error_db:
            return gains_db
        keys = derive(derive(self._links(users, receivers), Purpose.ERROR), subchannels)
        return _tidy(gains_db + self._model.gain_error_db * normal(keys, instant(time_s)))

    def _links(self, users: Ints, receivers: Ints) -> Keys:
        return derive(self._population.keys[users], self._population.receiver_keys[receivers])


def _tidy(gains_db: Floats) -> Floats:
    # The true gain is rounded too, so reports are short and still exact.
    return np.clip(gains_db, *GAIN_RANGE_DB).round(3)
