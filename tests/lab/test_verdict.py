# SPDX-License-Identifier: GPL-2.0
"""A run of the lab must fail when the kernel complains, whatever the command returns."""

import pytest

from vlab import verdict
from vlab.host import LabError

INJECTED = "FAULT_INJECTION: forcing a failure.\nname failslab\nCall Trace:\n should_fail_ex\n"
FAULTS = [
    "WARNING: CPU: 0 PID: 7 at net/core/skbuff.c:1 skb_release_head_state",
    "WARNING: net/core/skbuff.c:1 at skb_release_head_state+0x1/0x2, CPU#0: ip/7",
    "WARNING: possible circular locking dependency detected",
    "WARNING: suspicious RCU usage",
    "BUG: KASAN: slab-use-after-free in skb_clone",
    "watchdog: BUG: soft lockup - CPU#0 stuck for 26s!",
    "UBSAN: shift-out-of-bounds in wire.c:1:1",
    "INFO: task rmmod:9 blocked for more than 120 seconds.",
    "rcu: INFO: rcu_preempt self-detected stall on CPU",
    "unregister_netdevice: waiting for tap0 to become free. Usage count = 2",
    "(XEN) Panic on CPU 0:",
]


@pytest.mark.parametrize("log", ["console.log", "guest-g1.log"])
@pytest.mark.parametrize("fault", FAULTS, ids=range(len(FAULTS)))
def test_fault_outweighs_success(tmp_path, log, fault):
    (tmp_path / "status").write_text("0\n")
    (tmp_path / log).write_text(f"{INJECTED}[    9.000000] {fault}\n{INJECTED}")
    with pytest.raises(LabError, match="kernel fault"):
        verdict.status(tmp_path, timed_out=False)


def test_injected_failure_is_no_fault(tmp_path):
    (tmp_path / "status").write_text("3\n")
    (tmp_path / "console.log").write_text(INJECTED)
    assert verdict.status(tmp_path, timed_out=False) == 3


def test_missing_status_is_a_failure(tmp_path):
    with pytest.raises(LabError, match="stopped early"):
        verdict.status(tmp_path, timed_out=False)
