"""Refuses a key or a metric that a study cannot have, and says what was meant or where it goes."""

from collections.abc import Mapping
from typing import Any

from hetsched import InputError
from hetsched.contract.suggesting import suggestion
from hetsched_clients.study.definition import SECTIONS, SWEPT_TOP_KEYS, FigureSettings, Study, flatten
from hetsched_clients.study.drop_metrics import METRICS

_TABLES = {name: list(model.model_fields) for name, model in SECTIONS.items()}
_TABLES["figure"] = list(FigureSettings.model_fields)
_TOP_KEYS = [key for key in Study.model_fields if key not in {*_TABLES, "sweep"}]
_AT_THE_TOP = "belongs at the top of the file, above the first [table]"
_METRIC_SYNONYMS = {
    **dict.fromkeys(("throughput", "sum_throughput", "capacity", "rate", "sumrate"), "sum_rate_bps"),
    "goodput": "delivered_sum_rate_bps",
    "bler": "block_error_rate",
    "delay": "median_delay_ms",
    "fairness": "jain_index",
    "outage": "missed_minimum",
    "latency": "longest_wait_epochs",
    "runtime": "solve_ms",
}


def check_keys(document: Mapping[str, Any]) -> None:
    """What has the wrong type is left to the study's model."""
    for key, value in document.items():
        if key in _TABLES and isinstance(value, Mapping):
            for field in value:
                _check_in_table(key, str(field))
        elif key == "sweep" and isinstance(value, list):
            for swept in (
                name for table in value if isinstance(table, Mapping) for name, _ in flatten(table)
            ):
                _check_swept(str(swept))
        elif key in SWEPT_TOP_KEYS and isinstance(value, list) and len(value) > 1:
            raise InputError(f"{key}: takes one value; a list goes under [[sweep]]")
        elif key not in Study.model_fields and (home := _home(key)):
            raise InputError(f"{key} belongs under [{home}]")


def check_metric(name: str, key: str) -> None:
    if name not in METRICS:
        meant = _METRIC_SYNONYMS.get(name.removesuffix("_bps"))
        hint = f"the nearest known one is {meant!r}" if meant else suggestion(name[:200], list(METRICS))
        raise InputError(f"{key}: {name[:200]} is unknown; {hint}")


def _home(field: str) -> str | None:
    return next((table for table, fields in _TABLES.items() if field in fields), None)


def _check_in_table(table: str, field: str) -> None:
    if field in _TABLES[table]:
        return
    if field in _TOP_KEYS:
        raise InputError(f"{field} is under [{table}], but {_AT_THE_TOP}")
    if home := _home(field):
        raise InputError(f"{field} is under [{table}], but belongs under [{home}]")
    raise InputError(f"{table}.{field[:200]} is unknown; {suggestion(field[:200], _TABLES[table])}")


def _check_swept(key: str) -> None:
    table, _, field = key[:200].rpartition(".")
    if key in SWEPT_TOP_KEYS or (table in SECTIONS and field in _TABLES[table]):
        return
    home = _home(field)
    if field in SWEPT_TOP_KEYS:
        hint = f"the nearest known one is {field!r}"
    elif field in _TOP_KEYS:
        raise InputError(f"sweep: {field} cannot be swept, and {_AT_THE_TOP}")
    elif home == "figure":
        raise InputError(f"sweep: {field} cannot be swept, and belongs under [figure]")
    elif home:
        hint = f"the nearest known one is '{home}.{field}'"
    elif table in SECTIONS:
        hint = suggestion(field, _TABLES[table])
    else:
        hint = suggestion(field, [*SWEPT_TOP_KEYS, *(f"{s}.{f}" for s in SECTIONS for f in _TABLES[s])])
    raise InputError(f"sweep: {key[:200]} is unknown; {hint}")
