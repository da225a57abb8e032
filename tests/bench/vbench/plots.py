# SPDX-License-Identifier: GPL-2.0
"""Bar charts of the medians of the cells that have a result, and rates over time."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from matplotlib import rc_context  # type: ignore[import]
from matplotlib.figure import Figure  # type: ignore[import]

from .analysis import LABELS, Figures
from .experiments import BASE, EXPERIMENTS, SAMPLE_S, Cell, size_text
from .report import TITLES
from .store import Samples

COLOURS = {
    "plain": "#d55e00",
    "vsnoop": "#0072b2",
    "eager": "#56b4e9",
    "haproxy": "#e69f00",
    "limit": "#999999",
}
STYLE = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "vsnoop",
}

# A title, a metric, and the cells by their labels.
Panel = tuple[str, str, dict[str, Cell]]


def panel(title: str, experiment: str, label: Callable[[Cell], str]) -> Panel:
    return title, "read_ms", {label(cell): cell for cell in EXPERIMENTS[experiment]}


def core_panel(guests: int, rtt: int, metric: str) -> Panel:
    cells = [cell for cell in EXPERIMENTS["core"] if (cell.guests, cell.rtt) == (guests, rtt)]
    title = f"Xen, {guests} busy guests, {rtt} ms round trip"
    return title, metric, {size_text(cell.size): cell for cell in cells}


def headline_panel(title: str, metric: str) -> Panel:
    cells = [cell for cell in EXPERIMENTS["core"] if cell.size == BASE.size]
    return title, metric, {f"{cell.guests} guests\n{cell.rtt:g} ms": cell for cell in cells}


PLOTS = {
    "headline": [
        headline_panel("1 MB into a busy Xen guest: read", "read_ms"),
        headline_panel("1 MB into a busy Xen guest: acknowledged", "acked_ms"),
    ],
    "read": [core_panel(guests, rtt, "read_ms") for guests in (3, 5) for rtt in (5, 20)],
    "acknowledged": [core_panel(guests, rtt, "acked_ms") for guests in (3, 5) for rtt in (5, 20)],
    "factors": [
        panel("Busy guests on the core", "guests", lambda cell: str(cell.guests)),
        panel("Load of each guest", "load", lambda cell: f"{cell.load}%"),
        panel("Round trip", "rtt", lambda cell: f"{cell.rtt:g} ms"),
        panel("New connections", "new", lambda cell: f"{cell.rtt:g} ms"),
    ],
}


def draw(axes: Any, title: str, metric: str, groups: dict[str, Figures]) -> None:
    paths = [path for path in LABELS if all(path in each[metric] for each in groups.values())]
    width = 0.88 / len(paths)
    for index, path in enumerate(paths):
        medians = [figures[metric][path].median for figures in groups.values()]
        bars = axes.bar(
            [group + (index - (len(paths) - 1) / 2) * width for group in range(len(groups))],
            [median.value for median in medians],
            width,
            yerr=[[m.value - m.low for m in medians], [m.high - m.value for m in medians]],
            error_kw={"linewidth": 0.7},
            color=COLOURS[path],
            label=LABELS[path],
        )
        axes.bar_label(bars, [f"{median.value:.0f}" for median in medians], fontsize=7)
    axes.set_xticks(range(len(groups)), list(groups))
    axes.set(title=title, ylabel=TITLES[metric].replace(" has ", "\nhas "))


def write(figures: dict[Cell, Figures], directory: Path) -> None:
    for name, panels in PLOTS.items():
        present = [p for p in panels if figures.keys() & p[2].values()]
        file = directory / f"{name}.svg"
        file.unlink(missing_ok=True)
        if not present:
            continue
        columns, rows = min(len(present), 2), (len(present) + 1) // 2
        with rc_context(STYLE):
            figure = Figure(figsize=(5 * columns, 3 * rows + 0.4))
            for index, (title, metric, cells) in enumerate(present, 1):
                groups = {label: figures[c] for label, c in cells.items() if c in figures}
                draw(figure.add_subplot(rows, columns, index), title, metric, groups)
            legend = figure.axes[0].get_legend_handles_labels()
            caption = "Medians with 95% confidence intervals; emulated"
            figure.legend(*legend, loc="lower center", ncols=5, frameon=False, title=caption)
            figure.tight_layout(rect=(0, 0.45 / figure.get_figheight(), 1, 1))
            figure.savefig(file, metadata={"Date": None, "Creator": None})


def write_rates(samples: Samples, directory: Path) -> None:
    titles = {"mbfq": "MBFQ", "htb": "HTB with borrowing", "htb-static": "HTB with static limits"}
    with rc_context(STYLE):
        figure = Figure(figsize=(10, 3.2))
        for axes, (scheme, title) in zip(figure.subplots(1, 3), titles.items(), strict=True):
            series = {name[7:]: r for name, r in samples[scheme].items() if "series_" in name}
            lines = {f"VM {number}": rates for number, rates in series.items()}
            lines["all"] = list(map(sum, zip(*series.values(), strict=True)))
            for label, rates in lines.items():
                times = [i * SAMPLE_S for i in range(len(rates))]
                style = {"color": "black", "linewidth": 0.5} if label == "all" else {"linewidth": 1}
                axes.plot(times, rates, label=label, **style)
            axes.set(title=title, xlabel="seconds (emulated)", ylabel="Mbit/s", ylim=(0, 125))
        figure.axes[-1].legend(frameon=False, ncols=2)
        figure.tight_layout()
        figure.savefig(directory / "rates.svg", metadata={"Date": None, "Creator": None})
