# SPDX-License-Identifier: GPL-2.0
"""One boot of the Debian system, without a network, driven through QEMU's guest agent."""

import base64
import json
import socket
import subprocess
import time
from contextlib import contextmanager

import image
from vlab import qemu, verdict
from vlab.host import run

PATIENCE_S = 1800
PATH = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin"


def wait_until(condition, what, patience=PATIENCE_S / 3):
    deadline = time.monotonic() + patience
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.5)
    return result


class Machine:
    def __init__(self, channel, log):
        self.agent = channel.makefile("rw")
        self.log = log

    def send(self, command, **arguments):
        print(json.dumps({"execute": command, "arguments": arguments}), file=self.agent, flush=True)

    def call(self, command, **arguments):
        self.send(command, **arguments)
        line = self.agent.readline()
        assert line, "the machine has stopped"
        reply = json.loads(line)
        assert "return" in reply, reply
        return reply["return"]

    def attempt(self, script):
        """Returns the status and the output of a script for bash."""
        started = time.monotonic()
        print(f"# {script}", file=self.log, flush=True)
        pid = self.call(
            "guest-exec",
            path="/bin/bash",
            arg=["-e", "-o", "pipefail", "-c", f"exec 2>&1 < /dev/null; cd; {script}"],
            env=[f"PATH={PATH}", "HOME=/root", "DEBIAN_FRONTEND=noninteractive"],
            **{"capture-output": True},
        )["pid"]

        def finished():
            state = self.call("guest-exec-status", pid=pid)
            return state["exited"] and state

        state = wait_until(finished, script, PATIENCE_S)
        status = state.get("exitcode", -1)
        output = base64.b64decode(state.get("out-data", "")).decode(errors="replace")
        print(f"{output}[{status}, {time.monotonic() - started:.0f} s]", file=self.log, flush=True)
        return status, output.strip()

    def run(self, script):
        status, output = self.attempt(script)
        assert status == 0, f"{script} ended with {status}:\n{output}"
        return output

    def succeeds(self, script):
        return self.attempt(script)[0] == 0


def command(series, out, payload, channel):
    system = image.system()
    # Units and udev must not time out on a slow emulator.
    arguments = "root=/dev/vda rw console=ttyS0 systemd.default_timeout_start_sec=900"
    arguments += " systemd.default_device_timeout_sec=900"
    return [
        *("qemu-system-x86_64", "-nodefaults", "-no-reboot", "-display", "none", "-nic", "none"),
        *("-machine", "q35,sata=off,smbus=off", *qemu.ACCELERATOR["real"], "-cpu", qemu.CPU),
        *("-m", "2048", "-serial", f"file:{out}/console.log"),
        *("-kernel", system / f"vmlinux-{series}", "-initrd", system / f"initrd-{series}"),
        *("-append", f"{arguments} {qemu.clock_arguments('real')} {qemu.LINUX_ARGUMENTS}"),
        *("-drive", f"if=virtio,cache=unsafe,file={qemu.escape(out)}/disk"),
        *("-drive", f"if=virtio,format=raw,snapshot=on,file={qemu.escape(payload)}"),
        *("-chardev", f"socket,id=agent,fd={channel.fileno()}", "-device", "virtio-serial-pci"),
        *("-device", "virtserialport,chardev=agent,name=org.qemu.guest_agent.0"),
    ]


@contextmanager
def boot(series, out, payload, after=None):
    """Leaves its logs and its disk in out. The disk starts as the boot `after` left it."""
    out.mkdir(parents=True, exist_ok=True)
    base = (after or image.system()) / "disk"
    assert base.exists(), f"{base} is missing; run the tests of the first boot"
    base_format = "qcow2" if after else "raw"
    run("qemu-img", "create", "-f", "qcow2", "-b", base, "-F", base_format, out / "disk")
    ours, theirs = socket.socketpair()
    ours.settimeout(PATIENCE_S)
    with theirs:
        argv = command(series, out, payload, theirs)
        process = subprocess.Popen(argv, stdin=subprocess.DEVNULL, pass_fds=[theirs.fileno()])
    try:
        with ours, open(out / "commands.log", "w") as log:
            machine = Machine(ours, log)
            machine.run("systemctl is-system-running --wait || ! systemctl --failed")
            yield machine
            machine.run("journalctl --boot --unit 'vsnoop*' --output short-monotonic")
            machine.attempt("tail -n 40 /var/log/libvirt/web.console /var/log/libvirt/qemu/web.log")
            # The guest ignores the power button, and libvirt-guests would wait for it.
            machine.attempt("virsh destroy web")
            machine.send("guest-shutdown")
            process.wait(PATIENCE_S)
    finally:
        process.kill()
        process.wait()
        verdict.check_consoles(out)
