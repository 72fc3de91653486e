"""The measurements of a case, their statistics, and the CSV file of them."""

import csv
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from scipy.special import stdtrit

from hetsched_clients.radio.draws import Floats
from hetsched_clients.spreadsheet import safe_text


@dataclass(frozen=True, eq=False)
class Result:
    """One algorithm at one point of a study."""

    settings: Mapping[str, Any]
    """The swept settings at this point, by their keys in the study, such as "radio.d2d_pairs"."""
    algorithm: str
    drops: Mapping[str, Floats]
    """Each metric's value in every drop. An index is the same drop in all results of a study."""

    def mean(self, metric: str) -> float:
        return float(self.drops[metric].mean())

    def ci95(self, metric: str) -> float:
        """Half the width of the mean's 95% confidence interval."""
        return ci95(self.drops[metric])


def ci95(values: Floats) -> float:
    """t·s/√n, with Student's t for n - 1 degrees of freedom; NaN for a single value."""
    count = len(values)
    return float(stdtrit(count - 1, 0.975) * values.std(ddof=1) / math.sqrt(count)) if count > 1 else math.nan


def write_csv(path: Path, results: Sequence[Result], metrics: Sequence[str]) -> None:
    keys = [key for key in results[0].settings if key != "policy.algorithm"]
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow([*keys, "algorithm", "metric", "runs", "mean", "ci95", "min", "max"])
        for result in results:
            names = [result.settings[key] for key in keys] + [result.algorithm]
            cells = [safe_text(name) if isinstance(name, str) else name for name in names]
            for metric in metrics:
                if (values := result.drops.get(metric)) is not None:
                    numbers = (values.mean(), ci95(values), values.min(), values.max())
                    texts = ["" if math.isnan(number) else f"{number:.10g}" for number in numbers]
                    writer.writerow([*cells, metric, len(values), *texts])
