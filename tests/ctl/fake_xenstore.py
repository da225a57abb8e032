# SPDX-License-Identifier: GPL-2.0
"""A xenstored with a tree of nodes, as Xen's docs/misc/xenstore.txt describes it."""

import socket
import struct
import threading
from collections import defaultdict
from pathlib import Path

HEADER, PAYLOAD_MAX = struct.Struct("4I"), 4096
DIRECTORY, READ, START, END, MKDIR, RM, SET_PERMS, ERROR, PART = 1, 2, 6, 7, 12, 13, 14, 16, 22


class XenStore:
    """Serves one client after another."""

    def __init__(self):
        self.values, self.children = {}, defaultdict(list)
        self.generation, self.lists_in_parts = 0, True
        self.after_part = lambda: None
        Path("run/xenstored").mkdir(parents=True)
        self.listener = socket.socket(socket.AF_UNIX)
        self.listener.bind("run/xenstored/socket")
        self.listener.listen()
        self.thread = threading.Thread(target=self.serve)
        self.thread.start()

    def close(self):
        self.listener.shutdown(socket.SHUT_RDWR)
        self.thread.join()
        self.listener.close()

    def make(self, path, value=""):
        if path and path not in self.values:
            parent, name = path.rsplit("/", 1)
            self.make(parent)
            self.values[path] = value
            self.children[parent].append(name)
            self.generation += 1

    def remove(self, path):
        parent, name = path.rsplit("/", 1)
        del self.values[path]
        self.children[parent].remove(name)
        self.generation += 1

    def start(self, domid, name):
        self.make(f"/local/domain/{domid}/name", name)

    def pairs(self):
        """The (writer, reader) of each entry."""
        paths = (path.split("/") for path in self.values if "/xway/" in path)
        return {(int(path[3]), int(path[5])) for path in paths}

    def part(self, listing, offset):
        head = f"{self.generation}\0"
        room = PAYLOAD_MAX - len(head) - 1
        rest = listing[offset:]
        self.after_part()
        return head + (rest + "\0" if len(rest) <= room else rest[: rest.rindex("\0", 0, room) + 1])

    def answer(self, kind, path, *more):
        """Returns the reply, or raises LookupError with the name of an errno."""
        if kind in (DIRECTORY, PART, READ, RM) and path not in self.values:
            raise LookupError("ENOENT")
        if kind == READ:
            return self.values[path]
        if kind in (DIRECTORY, PART):
            listing = "".join(f"{name}\0" for name in self.children[path])
            if kind == DIRECTORY and len(listing) > PAYLOAD_MAX:
                raise LookupError("E2BIG")
            if kind == PART and not self.lists_in_parts:
                raise LookupError("ENOSYS")
            return self.part(listing, int(more[0])) if kind == PART else listing
        if kind in (MKDIR, RM):
            (self.make if kind == MKDIR else self.remove)(path)
        return "1\0" if kind == START else "OK\0"

    def serve(self):
        while True:
            try:
                client = self.listener.accept()[0]
            except OSError:
                return
            with client, client.makefile("rb") as requests:
                while header := requests.read(HEADER.size):
                    kind, _, _, length = HEADER.unpack(header)
                    try:
                        reply = self.answer(kind, *requests.read(length).decode().split("\0"))
                    except LookupError as error:
                        kind, reply = ERROR, f"{error}\0"
                    client.sendall(HEADER.pack(kind, 0, 0, len(reply)) + reply.encode())
