# SPDX-License-Identifier: GPL-2.0
"""From a cell's samples to the figures that are reported, the limits among them."""

from statistics import median

from .experiments import Cell
from .stats import Distribution
from .store import Result, Samples

# By metric, then by what was compared.
Figures = dict[str, dict[str, Distribution]]
LABELS = {
    "plain": "plain bridge",
    "vsnoop": "vSnoop",
    "eager": "vSnoop, eager",
    "haproxy": "HAProxy",
    "limit": "limit",
}
SEND_LABELS = {
    "plain": "plain bridge",
    "send": "vSnoop, send",
    "haproxy": "HAProxy",
    "limit": "limit",
}
NO_FIGURES = "retransmits", "series_"


def read_limit(cell: Cell, samples: Samples) -> Distribution:
    """The time to a receiver that never waits, plus the guest's one or two waits for the CPU."""
    prompt = median(samples["probe-limit"]["read_ms"])
    waits = [ms - prompt for ms in samples["probe"]["read_ms"]]
    return Distribution(samples["limit"]["read_ms"], *[waits] * (2 if cell.new else 1))


def figures(cell: Cell, result: Result) -> Figures:
    found: Figures = {}
    for subject, metrics in result.samples.items():
        for metric, values in metrics.items():
            if not subject.startswith("probe") and not metric.startswith(NO_FIGURES):
                found.setdefault(metric, {})[subject] = Distribution(values)
    if cell.workload in ("transfer", "download"):
        found["read_ms"]["limit"] = read_limit(cell, result.samples)
    return found
