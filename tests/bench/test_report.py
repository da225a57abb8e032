# SPDX-License-Identifier: GPL-2.0
"""The benchmark's statistics, verdicts and files, on made-up samples. Nothing here is timed."""

import json
import random
import subprocess
from pathlib import Path

import pytest
from vbench import analysis, experiments, store, targets
from vbench.experiments import BASE, Cell
from vbench.stats import Distribution, Estimate


def result(**read_ms):
    times = {"plain": [150], "vsnoop": [60], "haproxy": [80], "limit": [40], "probe": [25]}
    times |= {"probe-limit": [5], **read_ms}
    samples = {p: {"read_ms": ms, "acked_ms": [t / 2 for t in ms]} for p, ms in times.items()}
    return store.Result(samples, {}, 3, "6.1", "digest")


def report(directory, *names):
    argv = [Path(__file__).with_name("run"), "--report", f"--out={directory}", *names]
    return subprocess.run(argv, capture_output=True, text=True, check=False)


def test_percentiles():
    values = Distribution(range(101))
    assert (values.median.value, values.percentile(90), values.percentile(99)) == (50, 90, 99)


def test_interval_has_the_width_that_theory_gives():
    source = random.Random(1)
    median = Distribution([source.gauss(100, 10) for _ in range(400)]).median
    assert median.low < median.value < median.high
    assert median.high - median.low == pytest.approx(2 * 1.96 * 1.253 * 10 / 20, rel=0.4)


def test_no_samples_are_refused():
    with pytest.raises(ValueError, match="at least one sample"):
        Distribution([1], [])


@pytest.mark.parametrize(("new", "expected"), [(False, 60), (True, 80)])
def test_read_limit_adds_the_waits_and_the_other_limit_does_not(new, expected):
    figures = analysis.figures(Cell(new=new), result())
    assert figures["read_ms"]["limit"].median.value == expected
    assert figures["acked_ms"]["limit"].median.value == 20


def test_targets_compare_the_right_times():
    checks = targets.checks(BASE, analysis.figures(BASE, result()))
    assert {check.target: (check.measured.value, check.verdict) for check in checks} == {
        "read time / limit": (1, "met"),
        "acknowledged time / limit": (1.5, "missed"),
        "read time / HAProxy's": (0.75, "met"),
        "read time / plain bridge's": (0.4, "met"),
    }


@pytest.mark.parametrize(
    ("cell", "judged"),
    [(BASE, True), (Cell(load=40), True), (Cell(load=0), False), (Cell(size=10**8), False)],
)
def test_busy_cells_up_to_10_mb_are_compared_with_eager(cell, judged):
    checks = targets.checks(cell, analysis.figures(cell, result(eager=[50])))
    found = {c.target: (c.measured.value, c.verdict) for c in checks if "eager" in c.target}
    expected = {f"{time}_ms, default / eager": (1.2, "missed") for time in ("read", "acked")}
    assert found == (expected if judged else {})


def test_a_wide_interval_does_not_excuse_a_miss():
    assert targets.Check("", 1.15, "", Estimate(1.2, 0.9, 1.5)).verdict == "missed, within noise"


def test_no_two_cells_share_a_file():
    cells = experiments.select(["full", "quick"])
    assert len({cell.name for cell in cells}) == len(cells)


def test_a_run_resumes_only_with_the_same_code_and_enough_rounds(tmp_path):
    assert not store.is_current(store.load(tmp_path, BASE), 3, "6.1", "digest")
    store.save(tmp_path, BASE, result())
    saved = store.load(tmp_path, BASE)
    assert store.is_current(saved, 3, "6.1", "digest")
    for other in (4, "6.1", "digest"), (3, "6.12", "digest"), (3, "6.1", "edited"):
        assert not store.is_current(saved, *other)


def test_report_writes_table_json_and_plot(tmp_path):
    store.save(tmp_path, BASE, result(vsnoop=[61, 62, 73], eager=[57]))
    done = report(tmp_path, BASE.name)
    assert done.returncode == 0, done.stderr
    assert "62.0 (61.0-73.0) 70.8 72.8" in done.stdout
    figures = json.loads((tmp_path / "results.json").read_text())[BASE.name]["figures"]
    assert figures["read_ms"]["vsnoop"]["median"]["value"] == 62
    assert "| 57.0 " in done.stdout
    assert all(bar in (tmp_path / "headline.svg").read_text() for bar in (">62<", ">57<"))


def test_results_without_the_eager_path_are_still_reported(tmp_path):
    store.save(tmp_path, BASE, result())
    done = report(tmp_path, BASE.name)
    assert done.returncode == 0, done.stderr
    assert ">60<" in (tmp_path / "headline.svg").read_text()


def test_report_names_what_is_wrong(tmp_path):
    assert "no experiment 'cor'" in report(tmp_path, "cor").stderr
    store.save(tmp_path, BASE, result())
    store.file_of(tmp_path, BASE).write_text("{")
    done = report(tmp_path)
    assert done.returncode == 1
    assert f"{BASE.name}.json is damaged" in done.stderr
