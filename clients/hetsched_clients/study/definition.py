"""The study file: reading it, and turning its sweeps into cases."""

import difflib
import itertools
import math
import os
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from importlib.resources import files
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from pydantic import BaseModel, Field, FiniteFloat

from hetsched import Cell, HetschedError, InputError, Policy, schedule
from hetsched.contract.base import Lenient
from hetsched.contract.reading import read
from hetsched.contract.text import decode_text
from hetsched.errors import TooLargeError
from hetsched_clients.radio import RadioModel
from hetsched_clients.study.cases import MAX_RUNS, Case, DelayMs, Fairness
from hetsched_clients.study.drop_metrics import METRICS, ON_AIR

FORMAT_VERSION = 1
MAX_FILE_BYTES = 2**20
MAX_CASES = 1000
MAX_DROPS = 5_000_000  # Over all cases; each takes 152 bytes of memory.

_SECTIONS: dict[str, type[BaseModel]] = {"cell": Cell, "radio": RadioModel, "policy": Policy}
_SWEEPABLE = [
    "fairness",
    "report_delay_ms",
    *(f"{name}.{key}" for name, model in _SECTIONS.items() for key in model.model_fields),
]
_SHIPPED = files("hetsched_clients.study") / "studies"

Text = Annotated[str, Field(max_length=200)]


class SweepPoint(NamedTuple):
    settings: dict[str, Any]
    case: Case

    def __str__(self) -> str:
        return ", ".join(f"{key} = {value}" for key, value in self.settings.items()) or "the study's settings"


class FigureSettings(Lenient):
    title: Text = ""
    metrics: list[str] = Field(default=["sum_rate_bps"], min_length=1, max_length=6)
    x_label: Text = ""
    x_values: list[FiniteFloat] | None = None
    x_metric: str | None = None
    log_x: bool = False
    log_y: bool = False

    @property
    def shown(self) -> list[str]:
        return self.metrics if self.x_metric is None else [*self.metrics, self.x_metric]


class Study(Lenient):
    version: int = Field(default=FORMAT_VERSION, ge=1)
    runs: int = Field(default=3000, ge=1, le=MAX_RUNS)
    seed: int = Field(default=0, ge=0, le=2**32)
    algorithms: list[str] | None = Field(default=None, min_length=1)
    cross_check_runs: int = Field(default=0, ge=0)
    epochs: int = Field(default=1, ge=1, le=100_000)
    epoch_ms: float = Field(default=100, gt=0, le=1e6)
    report_delay_ms: DelayMs = 0
    fairness: Fairness = "none"
    cell: dict[str, Any] = Field(default_factory=dict)
    radio: dict[str, Any] = Field(default_factory=dict)
    policy: dict[str, Any] = Field(default_factory=dict)
    sweep: list[dict[str, Any]] = Field(default_factory=list)
    figure: FigureSettings = FigureSettings()

    def axes(self) -> list[list[dict[str, Any]]]:
        """For each [[sweep]], the settings at each of its steps."""
        axes, seen = [], set()
        for table in self.sweep:
            lists = dict(_flatten(table))
            for key, values in lists.items():
                _check_known(key, _SWEEPABLE, "sweep: ")
                if not isinstance(values, list) or not values:
                    raise InputError(f"sweep: {key} needs a list of values, such as [1, 2, 3]")
                section, _, field = key.partition(".")
                if key in seen or (
                    field in getattr(self, section) if field else key in self.model_fields_set
                ):
                    raise InputError(f"sweep: {key} is set twice")
                seen.add(key)
            if len({len(values) for values in lists.values()}) != 1:
                sizes = (
                    ", ".join(f"{key} has {len(values)}" for key, values in lists.items()) or "it has no keys"
                )
                raise InputError(f"sweep: the keys of one [[sweep]] need equally many values, but {sizes}")
            axes.append([dict(zip(lists, step, strict=True)) for step in zip(*lists.values(), strict=True)])
        if self.algorithms and ("algorithm" in self.policy or "policy.algorithm" in seen):
            raise InputError("give either algorithms or policy.algorithm, not both")
        return axes

    def points(self) -> list[SweepPoint]:
        """Every combination, with the first sweep changing slowest and the algorithm fastest."""
        axes = self.axes()
        algorithms = [{"policy.algorithm": name} for name in self.algorithms or []] or [{}]
        count = math.prod(map(len, axes)) * len(algorithms)
        if count > MAX_CASES or count * self.runs > MAX_DROPS:
            raise TooLargeError(
                f"sweep gives {count:,} cases of {self.runs:,} runs; "
                f"the limits are {MAX_CASES:,} cases and {MAX_DROPS:,} runs in all"
            )
        combined = [{key: step[key] for step in steps for key in step} for steps in itertools.product(*axes)]
        return [SweepPoint(swept, self._case(swept | choice)) for swept in combined for choice in algorithms]

    def _case(self, swept: Mapping[str, Any]) -> Case:
        document: dict[str, Any] = {name: dict(getattr(self, name)) for name in _SECTIONS}
        document |= {
            "seed": self.seed,
            "fairness": self.fairness,
            "epochs": self.epochs,
            "epoch_ms": self.epoch_ms,
            "report_delay_ms": self.report_delay_ms,
        }
        for key, value in swept.items():
            section, _, field = key.rpartition(".")
            (document[section] if section else document)[field] = value
        case = read(Case, document)
        has_delay = "report_delay_ms" in {*swept, *self.model_fields_set}
        on_air = has_delay or case.radio.gain_error_db > 0 or not ON_AIR.isdisjoint(self.figure.shown)
        return case.model_copy(update={"on_air": on_air, "timed": "solve_ms" in self.figure.shown})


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
    text = decode_text(data)
    if not text.strip():
        raise InputError("the file is empty")
    try:
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except ValueError as error:
        raise InputError(f"not valid TOML: {error}") from None
    except RecursionError:
        raise InputError("not valid TOML: nested too deeply") from None


def _checked(document: dict[str, Any]) -> Study:
    version = document.get("version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(f"version is {version}, and this hetsched reads up to {FORMAT_VERSION}; upgrade it")
    if isinstance(document.get("sweep"), dict):  # [sweep] for [[sweep]]
        document["sweep"] = [document["sweep"]]
    study = read(Study, document)
    for section in _SECTIONS:
        for key in getattr(study, section):
            _check_known(f"{section}.{key}", _SWEEPABLE)
    points, figure = study.points(), study.figure
    for metric in figure.shown:
        _check_known(
            metric, METRICS, "figure.x_metric: " if metric == figure.x_metric else "figure.metrics: "
        )
    steps = len(study.axes()[0]) if study.sweep else 1
    if figure.x_values is not None and len(figure.x_values) != steps:
        raise InputError(f"figure.x_values needs {steps} values, one for each step of the first sweep")
    cases = {point.case for point in points}
    if "share_of_optimal" in figure.shown and any(
        case.with_algorithm("optimal") not in cases for case in cases
    ):
        raise InputError("figure: share_of_optimal needs optimal among the algorithms at every point")
    for point in points:
        try:  # The scheduler and the radio model know best what they refuse.
            schedule({"policy": point.case.policy.model_dump(), "reports": []})
            point.case.world(0)
        except HetschedError as error:
            raise type(error)(f"at {point}: {error}") from None
    return study


def _flatten(table: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from ((f"{key}.{field}", values) for field, values in value.items())
        else:
            yield key, value


def _check_known(name: str, known: Iterable[str], where: str = "") -> None:
    if name not in known:
        elsewhere = [key for key in known if key.rpartition(".")[2] == name.rpartition(".")[2]]
        [nearest] = elsewhere[:1] or difflib.get_close_matches(name[:200], list(known), n=1, cutoff=0)
        raise InputError(f"{where}{name[:200]} is unknown; the nearest known name is {nearest}")
