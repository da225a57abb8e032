# SPDX-License-Identifier: GPL-2.0
"""The tables, in Markdown, and the same figures in JSON."""

import json
from dataclasses import asdict
from pathlib import Path

from . import targets
from .analysis import LABELS, SEND_LABELS, Figures
from .experiments import Cell
from .stats import Distribution, Estimate
from .store import Result

TITLES = {
    "read_ms": "ms until the guest's program has read everything",
    "acked_ms": "ms until the sender has everything acknowledged",
}


def number(value: float) -> str:
    return f"{value:.{0 if abs(value) >= 100 else 1 if abs(value) >= 10 else 2}f}"


def interval(estimate: Estimate) -> str:
    if estimate.low == estimate.high:
        return number(estimate.value)
    return f"{number(estimate.value)} ({number(estimate.low)}-{number(estimate.high)})"


def table(title: str, rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rows = [rows[0], ["-" * width for width in widths], *rows[1:]]
    lines = ["| " + " | ".join(map(str.ljust, row, widths)) + " |" for row in rows]
    return "\n".join([f"## {title}", "", *lines, ""])


def spread(values: Distribution) -> str:
    if values.trials == 1:
        return number(values.median.value)
    return f"{interval(values.median)} " + " ".join(number(values.percentile(p)) for p in (90, 99))


def transfer_tables(figures: dict[Cell, Figures]) -> list[str]:
    cells = [cell for cell in figures if cell.workload == "transfer"]
    tables = []
    for metric, title in TITLES.items() if cells else ():
        rows = [["conditions", "trials", *LABELS.values()]]
        for cell in cells:
            times = figures[cell][metric]
            trials = str(times["vsnoop"].trials)
            # Results of an older benchmark lack a path.
            spreads = [spread(times[path]) if path in times else "" for path in LABELS]
            rows.append([cell.conditions, trials, *spreads])
        tables.append(table(title, rows))
    return tables


def download_tables(figures: dict[Cell, Figures]) -> list[str]:
    rows = [["conditions", "trials", *SEND_LABELS.values()]]
    for cell in (cell for cell in figures if cell.workload == "download"):
        times = figures[cell]["read_ms"]
        spreads = [spread(times[path]) for path in SEND_LABELS]
        rows.append([cell.conditions, str(times["send"].trials), *spreads])
    return [table("ms until the client has read all from the guest", rows)] if rows[1:] else []


def workload_table(cell: Cell, figures: Figures) -> str:
    subjects = list(next(iter(figures.values())))
    rows = [["", "trials", *figures]]
    for subject in subjects:
        values = [by_subject[subject] for by_subject in figures.values()]
        label = (LABELS | SEND_LABELS).get(subject, subject)
        rows.append([label, str(values[0].trials), *map(spread, values)])
    return table(f"{cell.workload}: {cell.conditions}", rows)


def target_table(checks: list[targets.Check]) -> str:
    rows = [["target", "at most", "case", "measured", "verdict"]]
    for check in sorted(checks, key=lambda check: check.target):
        measured = interval(check.measured)
        rows.append([check.target, f"{check.bound:.3g}", check.case, measured, check.verdict])
    return table("Targets", rows)


def summary(values: Distribution) -> dict[str, object]:
    percentiles = {f"p{percent}": values.percentile(percent) for percent in (90, 99)}
    return {"trials": values.trials, "median": asdict(values.median), **percentiles}


def record(cell: Cell, result: Result, figures: Figures) -> dict[str, object]:
    return {
        "conditions": asdict(cell),
        "figures": {
            metric: {subject: summary(values) for subject, values in by_subject.items()}
            for metric, by_subject in figures.items()
        },
        "targets": [asdict(c) | {"verdict": c.verdict} for c in targets.checks(cell, figures)],
        **asdict(result),
    }


def write(results: dict[Cell, Result], figures: dict[Cell, Figures], directory: Path) -> str:
    """Returns the text of the tables."""
    records = {cell.name: record(cell, result, figures[cell]) for cell, result in results.items()}
    (directory / "results.json").write_text(json.dumps(records, indent=1) + "\n")

    parts = ["Emulated. A figure is: median (its 95% confidence interval) p90 p99.\n"]
    if len({(result.kernel, result.module) for result in results.values()}) > 1:
        parts.append("These cells come from more than one version of the kernel or the module.\n")
    parts += transfer_tables(figures)
    parts += download_tables(figures)
    others = {c: f for c, f in figures.items() if c.workload not in ("transfer", "download")}
    parts += [workload_table(*item) for item in others.items()]
    if checks := [check for item in figures.items() for check in targets.checks(*item)]:
        parts.append(target_table(checks))
    text = "\n".join(parts)
    (directory / "results.md").write_text(text)
    return text
