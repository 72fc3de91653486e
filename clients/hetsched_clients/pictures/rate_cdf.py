"""The distribution of users' rates."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter
from numpy.typing import ArrayLike


def draw_rate_cdf(axes: Axes, rates_bps: ArrayLike, **line_style: Any) -> Line2D:
    """Add a curve. Silent users count, at 0, so the curve starts at their share. That needs a linear axis."""
    rates_mbps, counts = np.unique(np.asarray(rates_bps, dtype=float) / 1e6, return_counts=True)
    shares = counts.cumsum() / max(counts.sum(), 1)
    [line] = axes.step(np.r_[rates_mbps[:1], rates_mbps], np.r_[0 * shares[:1], shares], **line_style)
    line.set_drawstyle("steps-post")
    axes.set(xlabel="User's rate (Mbit/s)", ylabel="Share of users at or below it", ylim=(0, 1.02))
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.grid(True)
    return line
