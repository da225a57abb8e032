# SPDX-License-Identifier: GPL-2.0
"""libvirt's status files. tests/migration has libvirt itself."""

import re
import shutil
import signal
import time
from pathlib import Path

import pytest

from watch_rig import DRAINED, PATIENCE_S, background, settle, wait_for, write_status


@pytest.fixture
def port(module):
    write_status("web", "vnet0")
    return module.plug("vnet0")


def begin_save(port, **status):
    """Returns libvirt's thread, and a list that gets what was held when it could go on."""
    held = []

    def write():
        write_status("web", "vnet0", job="save", opened=lambda: held.append(port.held), **status)

    return background(write), held


@pytest.mark.parametrize(
    ("job", "reason"),
    [("migration out", "migration"), ("save", "save"), ("snapshot", "snapshot"), ("dump", "dump")],
)
def test_a_job_drains_every_port_of_its_guest_until_it_ends(module, watch, port, job, reason):
    for name in "vnet1", "vnet2":
        module.plug(name)
    write_status("db", "vnet2")
    watcher = watch()
    write_status("web", "vnet0", "vnet1", job=job)
    watcher.expect("drained in", 2)
    assert module.leased == {"vnet0", "vnet1"}
    assert f"web (vnet0): draining for a {reason}" in watcher.log
    write_status("web", "vnet0", "vnet1")
    module.expect()
    watcher.expect(f"web (vnet1): resumed after a {reason}")


@pytest.mark.parametrize("job", ["migration in", "start", "backup", "none"])
def test_other_jobs_leave_no_drain_and_no_message(module, watch, port, job):
    watcher = watch()
    write_status("web", "vnet0", job=job)
    settle(module, watcher)
    assert not module.leased
    assert "web" not in watcher.log


def test_libvirt_waits_until_the_guest_is_drained(module, watch, port):
    port.held = 1000
    watcher = watch()
    libvirt, held = begin_save(port)
    module.expect("vnet0")
    settle(module, watcher)
    module.deliver(port)
    libvirt.join(PATIENCE_S)
    watcher.expect("drained in")
    assert held == [0]
    assert module.history == [{"vnet0"}], "the drain was interrupted"


def test_data_that_comes_after_the_drain_does_not_undo_it(module, watch, port):
    """The module holds what overruns the guest's window, and announces a drain only once."""
    port.held = 1000
    watcher = watch()
    begin_save(port)
    module.expect("vnet0")
    module.announce(DRAINED, port)
    watcher.expect("drained in")
    assert "warning" not in watcher.log


def test_libvirt_waits_only_so_long(module, watch, port):
    port.held = 1000
    watcher = watch("--timeout=50ms")
    libvirt, held = begin_save(port)
    libvirt.join(PATIENCE_S)
    assert held == [1000]
    watcher.expect("warning: web: not drained within")
    watcher.expect("warning: web (vnet0): not drained yet")
    module.unplug(port)
    watcher.expect("web (vnet0): gone")
    assert watcher.log.count("web (vnet0): left with data still held") == 1


def test_a_guest_that_never_drains_cannot_stall_libvirt_again_and_again(module, watch, port):
    """It earns a tenth of the time that passes. A slow machine only makes the bound looser."""
    port.held = 1000
    watcher = watch("--timeout=1s")
    start = time.monotonic()
    for _ in range(4):
        write_status("web", "vnet0")
        settle(module, watcher)
    allowed = [float(each) for each in re.findall(r"not drained within (\S+) s", watcher.log)]
    assert len(allowed) == 4
    assert sum(allowed) <= 1.5 + (time.monotonic() - start) / 10


def test_libvirt_does_not_wait_for_a_paused_guest(module, watch, port):
    port.held = 1000
    write_status("web", "vnet0", state="paused")
    watcher = watch()
    begin_save(port, state="paused")
    watcher.expect("draining for a save")
    assert "not drained within" not in watcher.log


def test_libvirt_goes_on_when_the_watcher_dies(module, watch, port):
    port.held = 1000
    watcher = watch()
    libvirt, held = begin_save(port)
    module.expect("vnet0")
    watcher.kill()
    libvirt.join(PATIENCE_S)
    assert held == [1000]


def test_with_a_timeout_of_zero_it_puts_no_file_there(module, watch, port):
    watch("--timeout=0")
    assert [path.name for path in Path("run/libvirt/qemu").iterdir()] == ["web.xml"]
    write_status("web", "vnet0", job="save")
    module.expect("vnet0")


def test_a_failed_write_ends_the_precaution(module, watch, port):
    watch()
    gate = Path("run/libvirt/qemu/web.xml.new")
    with gate.open("w"):
        assert module.leased == {"vnet0"}
    gate.unlink()
    module.expect()


def test_a_guest_that_leaves_drained_draws_no_warning(module, watch, port):
    watcher = watch()
    status = write_status("web", "vnet0", job="migration out")
    watcher.expect("drained in")
    module.unplug(port)
    status.unlink()
    watcher.expect("web (vnet0): gone")
    assert "warning" not in watcher.log


def test_a_port_that_outlives_its_guest_is_resumed(module, watch, port):
    status = write_status("web", "vnet0", job="migration out")
    watch()
    status.unlink()
    module.expect()


def test_the_directory_may_come_late_and_be_made_anew(module, watch):
    module.plug("vnet0")
    watch("--timeout=0")
    for _ in range(2):
        write_status("web", "vnet0", job="save")
        module.expect("vnet0")
        shutil.rmtree("run/libvirt")
        module.expect()


def test_a_job_is_found_after_inotify_overflows(module, watch, port, put):
    watcher = watch("--timeout=0")
    limit = int(Path("/proc/sys/fs/inotify/max_queued_events").read_text())
    if limit > 100_000:
        pytest.skip("fs.inotify.max_queued_events is too high to reach")
    watcher.process.send_signal(signal.SIGSTOP)
    stat = Path(f"/proc/{watcher.process.pid}/stat")
    wait_for(lambda: ") T " in stat.read_text())
    file = put("run/libvirt/qemu/0")
    for number in range(1, limit + 2):
        file = file.rename(file.with_name(str(number)))
    write_status("web", "vnet0", job="save")
    watcher.process.send_signal(signal.SIGCONT)
    module.expect("vnet0")


def test_a_damaged_file_is_named_and_ends_no_drain(module, watch, port, put):
    status = write_status("web", "vnet0", job="save")
    watcher = watch()
    put("damaged", "<domstatus>").rename(status)
    watcher.expect("web.xml: it is not well-formed XML")
    settle(module, watcher)
    assert module.leased == {"vnet0"}


def test_a_port_is_looked_for_in_the_namespace_of_its_qemu(module, watch, port, put):
    put("proc/self/ns/net")
    netns = put("proc/77/ns/net").stat().st_ino
    if netns >> 32:
        pytest.skip("this file system's inode numbers are too large for a namespace")
    other = module.plug("vnet0", netns=netns)
    write_status("web", "vnet0", job="save", pid=77)
    watcher = watch()
    assert list(module.owned.values()) == [{(netns, other.ifindex)}]
    assert f"web ({netns}/vnet0)" in watcher.log
