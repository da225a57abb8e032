# SPDX-License-Identifier: GPL-2.0
"""vsnoopctl reads a real guest's waits, and their cause from the real scheduler."""

import json
import subprocess

from rig import CTL, HYPERVISOR, on_guests, run, stat, wait_for

BUCKETS = "5ms", "10ms", "20ms", "50ms", "100ms", "200ms", "longer"


@on_guests("pv", "vhost")
def test_doctor_finds_the_scheduler_behind_the_waits(guest, connect):
    transfer = connect(200_000, parts=6)
    for part in range(1, 7):
        guest.pause()
        transfer.start()
        transfer.expect("acked", part)
        guest.resume()
        transfer.expect("done", part)
    wait_for("the waits", lambda: sum(stat(f"waits_{name}") for name in BUCKETS) >= 5)
    (port,) = json.loads(run(CTL, "status", "--json", guest.port))["ports"]
    assert (port["waits"]["steal_share"] is None) == (HYPERVISOR == "xen")
    report = subprocess.run([CTL, "doctor", "--json"], stdout=subprocess.PIPE).stdout
    checks = {f["check"] for f in json.loads(report)["findings"] if f["subject"] == guest.port}
    assert checks & {"waits_slice", "waits_rivals"}
