# SPDX-License-Identifier: GPL-2.0
"""The real Open vSwitch, on the kernel's datapath. The lab can run one at a time."""

import functools
import os
import subprocess
from pathlib import Path

import pytest

from .system import wait_until


@functools.cache
def available():
    return subprocess.run(["modprobe", "-q", "openvswitch"]).returncode == 0


class Switch:
    """It lives as long as its namespace is open."""

    def __init__(self, namespace):
        if not available():
            pytest.skip("this kernel has no Open vSwitch")
        self.namespace, self.handlers = namespace, []
        self.daemon = namespace.start("vswitch")
        assert self.daemon.stdout.readline() == b"ready\n"

    def vsctl(self, *commands):
        return self.namespace.run("ovs-vsctl", *" -- ".join(commands).split())

    def set_rules(self, *rules, bridge="br0"):
        """Returns when the datapath has forgotten the old ones."""
        argv = "ovs-ofctl", "--bundle", "replace-flows", bridge, "-"
        self.namespace.run(*argv, stdin="\n".join(rules))
        self.appctl("revalidator/purge")

    def appctl(self, *words):
        return self.namespace.run("ovs-appctl", *words)

    def settle(self):
        """Waits for the packets that the datapath had no flow for and gave to the daemon. Such a
        packet wakes a handler thread at once, and can wake another on its way."""
        wait_until(self.is_idle, "Open vSwitch to be idle")

    def is_idle(self):
        try:
            self.handlers = self.handlers or self.open_handlers()
            states = [os.pread(file, 64, 0) for file in 2 * self.handlers]
        except (ProcessLookupError, FileNotFoundError):
            # The daemon replaces its threads when it is reconfigured.
            self.handlers = []
            return False
        # Without a bridge it has no handlers.
        return all(b"poll" in state for state in states)

    def open_handlers(self):
        files = []
        for thread in Path(f"/proc/{self.daemon.pid}/task").iterdir():
            if (thread / "comm").read_text().startswith("handler"):
                files.append(os.open(thread / "wchan", os.O_RDONLY))
                self.namespace.callback(os.close, files[-1])
        return files
