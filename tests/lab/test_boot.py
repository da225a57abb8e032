# SPDX-License-Identifier: GPL-2.0
"""Whole runs of the lab."""

import subprocess

from vlab.host import LAB


def lab(out, *arguments):
    argv = [LAB / "lab", "run", "--no-modules", "--out", out, *arguments]
    return subprocess.run(argv, capture_output=True, text=True, check=False)


def test_command_gets_its_arguments_and_gives_its_results(tmp_path):
    out = tmp_path / "odd, name"
    script = 'echo "$1"; echo "$WORD" >&2; touch "$LAB_OUT/kept" "$LAB_OUT/../lost"; exit 7'
    done = lab(out, "--env", "WORD=it's", "sh", "-c", script, "sh", "a  $b")
    assert (done.returncode, done.stdout) == (7, "a  $b\n")
    assert done.stderr.endswith("it's\n")
    assert (out / "kept").exists()
    assert not (tmp_path / "lost").exists()


def test_real_backtrace_fails_the_run(tmp_path):
    done = lab(tmp_path, "sh", "-c", "dmesg -n 8; echo l > /proc/sysrq-trigger")
    assert done.returncode == 125
    assert "kernel fault" in done.stderr


def test_hang_fails_the_run(tmp_path):
    done = lab(tmp_path, "--timeout", "2", "sleep", "infinity")
    assert done.returncode == 125
    assert "timed out" in done.stderr
