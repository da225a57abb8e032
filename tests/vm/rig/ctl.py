# SPDX-License-Identifier: GPL-2.0
"""vsnoopctl, and the netlink family without it."""

import json
import os
import socket
import struct
import subprocess
from pathlib import Path

from .system import PATIENCE

PROGRAM = os.environ.get("VSNOOPCTL", str(Path(__file__).parents[3] / "build/ctl/vsnoopctl"))
CONFIG = Path("/etc/vsnoop.conf")
LIBVIRT = Path("/run/libvirt/qemu")
NOBODY = 65534

NETLINK_GENERIC, CONTROLLER, GET_FAMILY, FAMILY_NAME, GROUPS = 16, 0x10, 3, 2, 7
REQUEST_AND_ACK, DUMP, NESTED, ERROR, DONE = 0x5, 0x300, 0x8000, 2, 3
HEADER = struct.Struct("IHHII")


class Ctl:
    """Runs in a namespace. Closing it removes the files that it has written."""

    def __init__(self, namespace):
        assert os.path.exists(PROGRAM), "run 'make tools' first"
        self.namespace, self.files = namespace, [CONFIG]

    def __call__(self, *words, status=0, wrapper=(), **options):
        """Returns the output, then the messages."""
        with open(PROGRAM, "rb") as file, self.namespace.entered():
            argv = [*wrapper, PROGRAM, *words]
            # Other users and user namespaces cannot reach a checkout in a closed home directory.
            if (wrapper or "user" in options) and "pass_fds" not in options:
                argv[len(wrapper)] = f"/proc/self/fd/{file.fileno()}"
                options["pass_fds"] = [file.fileno()]
            done = subprocess.run(argv, capture_output=True, text=True, timeout=PATIENCE, **options)
        assert done.returncode == status, done.stdout + done.stderr
        return done.stdout + done.stderr

    def json(self, *words, **options):
        return json.JSONDecoder().raw_decode(self("--json", *words, **options))[0]

    def start(self, *words):
        return self.namespace.start(PROGRAM, "--json", *words, stderr=subprocess.PIPE)

    def knob(self, path):
        return self.namespace.get(f"vsnoop/{path}")

    def findings(self, status):
        """Leaves out that the watcher is not running, as it is not in most tests."""
        report = self.json("doctor", status=status)["findings"]
        report = [each for each in report if each["check"] != "watcher_down"]
        return {(finding["check"], finding["subject"]): finding for finding in report}

    def name_guest(self, name, *ports):
        """Writes what libvirt would."""
        cards = "".join(f"<interface><target dev='{port}'/></interface>" for port in ports)
        LIBVIRT.mkdir(parents=True, exist_ok=True)
        self.files.append(LIBVIRT / f"{len(self.files)}.xml")
        domain = f"<domain><name>{name}</name><devices>{cards}</devices></domain>"
        self.files[-1].write_text(f"<domstatus>{domain}</domstatus>")

    def close(self):
        for file in self.files:
            file.unlink(missing_ok=True)


def attribute(kind, payload):
    return struct.pack("HH", 4 + len(payload), kind) + payload + bytes(-len(payload) % 4)


def attributes(data):
    while data:
        length, kind = struct.unpack_from("HH", data)
        yield kind & ~NESTED, data[4:length]
        data = data[length + -length % 4 :]


class Family:
    def __init__(self, namespace, name=b"vsnoop"):
        self.socket = namespace.socket(socket.AF_NETLINK, socket.SOCK_RAW, NETLINK_GENERIC)
        self.number = CONTROLLER
        (reply,) = self.ask(GET_FAMILY, attribute(FAMILY_NAME, name + b"\0"))
        fields = dict(attributes(reply))
        (self.number,) = struct.unpack("H", fields[1])
        groups = (dict(attributes(nest)) for _, nest in attributes(fields.get(GROUPS, b"")))
        self.groups = {group[1]: struct.unpack("I", group[2])[0] for group in groups}

    def send(self, command, payload=b"", flags=0):
        header = HEADER.pack(20 + len(payload), self.number, REQUEST_AND_ACK | flags, 0, 0)
        self.socket.send(header + bytes([command, 1, 0, 0]) + payload)

    def replies(self):
        """Yields the attributes of each, reading no further ahead than it must."""
        while data := self.socket.recv(4096):
            while data:
                length, kind, *_ = HEADER.unpack_from(data)
                if kind in (ERROR, DONE):
                    if code := -struct.unpack_from("i", data, HEADER.size)[0]:
                        raise OSError(code, os.strerror(code))
                    return
                yield data[HEADER.size + 4 : length]
                data = data[length:]

    def ask(self, *request):
        self.send(*request)
        return list(self.replies())
