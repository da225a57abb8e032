# SPDX-License-Identifier: GPL-2.0
"""A xenstored with a tree of nodes, as Xen's docs/misc/xenstore.txt describes it."""

import struct
import threading
from collections import defaultdict
from pathlib import Path
from socketserver import StreamRequestHandler, UnixStreamServer

HEADER, PAYLOAD_MAX = struct.Struct("4I"), 4096
DIRECTORY, READ, START, END, MKDIR, RM, SET_PERMS, ERROR, PART = 1, 2, 6, 7, 12, 13, 14, 16, 22


class Client(StreamRequestHandler):
    def handle(self):
        while header := self.rfile.read(HEADER.size):
            kind, _, _, length = HEADER.unpack(header)
            try:
                reply = self.server.answer(kind, *self.rfile.read(length).decode().split("\0"))
            except LookupError as error:
                kind, reply = ERROR, f"{error}\0"
            self.wfile.write(HEADER.pack(kind, 0, 0, len(reply)) + reply.encode())


class XenStore(UnixStreamServer):
    """Serves one client after another."""

    def __init__(self):
        self.values, self.children = {}, defaultdict(list)
        self.generation, self.lists_in_parts = 0, True
        self.after_part = lambda: None
        Path("run/xenstored").mkdir(parents=True)
        super().__init__("run/xenstored/socket", Client)
        threading.Thread(target=self.serve_forever, args=[0.02]).start()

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
