"""Finds a study, reads it, and checks every point before any work is done."""

import os
import tomllib
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any

from hetsched import HetschedError, InputError, schedule
from hetsched.contract.reading import read
from hetsched.contract.text import decode_text
from hetsched.errors import TooLargeError
from hetsched_clients.study.definition import FORMAT_VERSION, Study
from hetsched_clients.study.drop_metrics import QUEUEING
from hetsched_clients.study.key_names import check_keys, check_metric
from hetsched_clients.study.toml_text import parse_toml

MAX_FILE_BYTES = 2**20
_SHIPPED = files("hetsched_clients.study") / "studies"


def shipped_studies() -> list[str]:
    return sorted(
        entry.name.removesuffix(".toml") for entry in _SHIPPED.iterdir() if entry.name.endswith(".toml")
    )


def shipped_study(name: str) -> dict[str, Any]:
    return tomllib.loads((_SHIPPED / f"{name}.toml").read_text(encoding="utf-8"))


def load_study(
    source: str | os.PathLike[str] | Mapping[str, Any], *, runs: int | None = None, seed: int | None = None
) -> tuple[str, Study]:
    """A study's name and definition, with every point checked."""
    overrides = {key: value for key, value in (("runs", runs), ("seed", seed)) if value is not None}
    if isinstance(source, Mapping):
        return "study", _checked({**source, **overrides})
    path = Path(source)
    try:
        return path.stem, _checked(_document(path) | overrides)
    except InputError as error:
        raise type(error)(f"{path}: {error}", error.errors) from None


def _document(path: Path) -> dict[str, Any]:
    if not path.is_file() and str(path) in shipped_studies():
        return shipped_study(str(path))
    if not path.exists():
        raise InputError(f"no such file, nor one of the shipped studies: {', '.join(shipped_studies())}")
    with path.open("rb") as file:
        data = file.read(MAX_FILE_BYTES + 1)
    if len(data) > MAX_FILE_BYTES:
        raise TooLargeError("a study file may have 1 MiB at most")
    return parse_toml(decode_text(data))


def _checked(document: dict[str, Any]) -> Study:
    version = document.get("version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(f"version is {version}, and this hetsched reads up to {FORMAT_VERSION}; upgrade it")
    if isinstance(document.get("sweep"), dict):  # [sweep] for [[sweep]]
        document["sweep"] = [document["sweep"]]
    check_keys(document)
    study = read(Study, document)
    points, figure = study.points(), study.figure
    for metric in figure.shown:
        check_metric(metric, "figure.x_metric" if metric == figure.x_metric else "figure.metrics")
    steps = len(study.axes()[0]) if study.sweep else 1
    if figure.x_values is not None and len(figure.x_values) != steps:
        raise InputError(f"figure.x_values needs {steps} values, one for each step of the first sweep")
    cases = {point.case for point in points}
    if "share_of_optimal" in figure.shown and any(
        case.with_algorithm("optimal") not in cases for case in cases
    ):
        raise InputError("figure: share_of_optimal needs optimal among the algorithms at every point")
    if not any(case.has_queues for case in cases) and (shown := [m for m in figure.shown if m in QUEUEING]):
        raise InputError(f'figure: {shown[0]} needs packets: set radio.traffic to "poisson" or "periodic"')
    for point in points:
        try:  # The scheduler and the radio model know best what they refuse.
            schedule({"policy": point.case.policy.model_dump(), "reports": []})
            point.case.world(0)
        except HetschedError as error:
            raise type(error)(f"at {point}: {error}") from None
    return study
