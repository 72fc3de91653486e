"""Rewrites input as people really send it into the one form that the strict models take.

Clean input never comes here. What cannot be mended is left as it is, for the models to refuse.
"""

from collections.abc import Callable, Mapping
from typing import Any

from hetsched.contract.limits import NO_PATH_DB

Mender = Callable[[Any], Any]


def _plain(value: Any) -> Any:
    """Numpy's arrays and scalars, and tuples, as a simulator passes them to the library."""
    if hasattr(value, "tolist"):
        return value.tolist()
    return list(value) if isinstance(value, tuple) else value


def _number(value: Any) -> Any:
    if not isinstance(value, str):
        return _plain(value)
    try:
        return float(value.replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        return value


def _integer(value: Any) -> Any:
    if isinstance(value, str) and len(value) < 20 and value.isdecimal():
        return int(value)  # a float would round a nanosecond `seq`
    number = _number(value)
    return int(number) if isinstance(number, float) and number.is_integer() else number


def _identifier(value: Any) -> Any:
    if isinstance(value, str):
        return value
    number = _integer(value)
    return str(number) if type(number) in (int, float) and abs(number) < 1e100 else value


def _word(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    word = value.strip().lower()
    return "center" if word == "centre" else word


def _one_gain(value: Any) -> Any:
    number = value if type(value) is float else _number(value)
    return NO_PATH_DB if isinstance(number, int | float) and number < NO_PATH_DB else number


def _gain(value: Any) -> Any:
    return list(map(_one_gain, value)) if isinstance(value, list) else _one_gain(value)


def _is_absent(value: Any) -> bool:
    """MATLAB writes an empty map and an unset field as `[]`."""
    return value is None or (isinstance(value, list) and not value)


def _cross_gains(value: Any) -> Any:
    if not isinstance(value, Mapping):
        return value
    gains = {_identifier(user): _plain(gain) for user, gain in value.items()}
    return {user: None if _is_absent(gain) else _gain(gain) for user, gain in gains.items()}


def _list_of(mend: Mender) -> Mender:
    """MATLAB writes a list of one as its only item."""
    return lambda value: [mend(item) for item in (value if isinstance(value, list) else [value])]


def _object(menders: Mapping[str, Mender]) -> Mender:
    def mend(value: Any) -> Any:
        if not isinstance(value, Mapping):
            return value
        fields = {key: _plain(item) for key, item in value.items()}
        return {
            key: menders[key](item) if key in menders else item
            for key, item in fields.items()
            if not (key in menders and _is_absent(item))
        }

    return mend


def _each(mend: Mender, names: str) -> dict[str, Mender]:
    return dict.fromkeys(names.split(), mend)


_USER_FIELDS: dict[str, Mender] = {
    "id": _identifier,
    "zone": _word,
    "sector": _integer,
    "position_m": _list_of(_number),
    **_each(_gain, "gain_db gain_to_mbs_db"),
    **_each(_number, "min_rate_bps weight"),
}
tidy_report = _object(
    {
        **_USER_FIELDS,
        "kind": _word,
        "seq": _integer,
        "users": _list_of(_object(_USER_FIELDS)),
        "cross_gains_db": _cross_gains,
    }
)
tidy_cell = _object(
    _each(_integer, "sectors center_subchannels edge_subchannels")
    | _each(_number, "subchannel_bandwidth_hz noise_dbm_per_hz noise_figure_db")
    | _each(_number, "cmu_power_dbm emu_power_dbm max_power_dbm min_power_dbm")
)
tidy_policy = _object(
    _each(_word, "algorithm objective d2d_power")
    | _each(_integer, "seed max_subchannels_per_user")
    | _each(_number, "time_limit_ms sinr_margin_db")
)
tidy_snapshot = _object({"cell": tidy_cell, "policy": tidy_policy, "reports": _list_of(tidy_report)})
tidy_token_request = _object({"kind": _word, "users": _list_of(_identifier)})

_tidy_assignment = _object(
    {"subchannel": _integer, "partner": _identifier, **_each(_number, "power_dbm sinr_db")}
)
_tidy_grant = _object(
    {"rate_bps": _number, "assignments": _list_of(_tidy_assignment)}
    | _each(_identifier, "user reporter")
    | _each(_word, "kind mode reason")
)
tidy_grants = _object({"grants": _list_of(_tidy_grant)})

_tidy_settings = _object({"cell": tidy_cell, "policy": tidy_policy, "fairness": _word, "lead_ms": _number})


def tidy_settings(value: Any) -> Any:
    settings = _tidy_settings(value)
    if isinstance(settings, dict):
        # For these two, null is a choice and not an absence.
        for name, mend in (("epoch_ms", _number), ("report_ttl_epochs", _integer)):
            if name in settings:
                settings[name] = None if _is_absent(settings[name]) else mend(settings[name])
    return settings
