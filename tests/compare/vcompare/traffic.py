# SPDX-License-Identifier: GPL-2.0
"""The programs at both ends of the connections, and the loop that runs them and the scripts."""

import errno
import fcntl
import functools
import heapq
import itertools
import os
import random
import select
import socket
import struct
import termios
import time
from collections.abc import Iterator
from dataclasses import dataclass

from .verdict import Outcome, Status

# A script yields the seconds for which it sleeps.
Script = Iterator[float]

CHUNK = 1 << 16
# A prime, so that misplaced data does not match by its alignment.
PERIOD = 1_000_003
SAMPLE_SECONDS = 0.01
# Longer than plain TCP backs off after any event that it survives.
PATIENCE = 60.0


@functools.cache
def pattern() -> bytes:
    period = random.Random(0).randbytes(PERIOD)
    return period + period[:CHUNK]


@functools.cache
def pattern_file() -> int:
    fd = os.memfd_create("pattern")
    os.write(fd, pattern())
    return fd


@dataclass
class Workload:
    """The client's bytes are divided over the connections, and on each over the requests."""

    size: int = 600_000
    connections: int = 1
    requests: int = 1
    # The guest returns as much as it reads, in place of a short reply to each request.
    echo: bool = False
    writes: tuple[int, ...] = (CHUNK,)
    sendfile: bool = False
    nodelay: bool = False
    congestion: str = "cubic"
    guest_congestion: str = "cubic"
    # The client keeps back its last tenth until these have begun, so that they strike mid-transfer.
    pending_events: int = 0
    # Of the guest: bytes a second, seconds before its first read, and SO_RCVBUF.
    read_rate: int = 0
    read_delay: float = 0.0
    receive_buffer: int = 0


@dataclass
class Turns:
    """The guest waits for its CPU at the start of each round of the monotonic clock.

    Its relays and its program each follow the clock, so an idle round costs nothing to emulate.
    """

    wait: float = 0.0
    round: float = 0.0

    def next_run(self, now: float) -> float:
        return now + max(self.wait - now % self.round, 0) if self.wait else now


class End:
    """Writes its stream as far as may_send() allows, and checks each byte of its peer's."""

    REPLY = 100
    buffer = memoryview(bytearray(CHUNK))

    def __init__(self, sock: socket.socket, workload: Workload, number: int) -> None:
        sock.setblocking(False)
        self.sock, self.workload = sock, workload
        self.request = workload.size // workload.connections // workload.requests
        self.reply = self.request if workload.echo else self.REPLY
        self.offset = number * 7919
        self.to_send = self.to_read = self.sent = self.got = 0
        self.writes = itertools.cycle((CHUNK,))
        self.read_rate, self.read_at = 0, 0.0
        self.sent_fin = self.got_fin = False
        self.status: Status | None = None
        self.detail = ""

    def may_send(self) -> int:
        raise NotImplementedError

    def may_close(self) -> bool:
        raise NotImplementedError

    def interest(self, now: float) -> int:
        writes = self.sent < self.may_send() or (not self.sent_fin and self.may_close())
        reads = not self.got_fin and now >= self.read_at
        return select.POLLOUT * writes | select.POLLIN * reads

    def finish(self, status: Status, detail: str = "") -> None:
        self.status, self.detail = status, detail

    def abort(self) -> None:
        if not self.status:
            self.sock.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            self.sock.close()
            self.finish(Status.FAILED, "aborted")

    def keep_alive(self) -> None:
        """Makes a silent connection fail about when one with unacknowledged data does."""
        if not self.status:
            self.sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPIDLE, 300)
            self.sock.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)

    def queued(self, request: int) -> int:
        return int(struct.unpack("i", fcntl.ioctl(self.sock, request, bytes(4)))[0])

    def write(self) -> None:
        size = min(next(self.writes), self.may_send() - self.sent)
        at = (self.offset + self.sent) % PERIOD
        if not size:
            self.sock.shutdown(socket.SHUT_WR)
            self.sent_fin = True
        elif self.workload.sendfile:
            self.sent += os.sendfile(self.sock.fileno(), pattern_file(), at, size)
        else:
            self.sent += self.sock.send(memoryview(pattern())[at : at + size])

    def read(self, now: float) -> None:
        size = self.sock.recv_into(self.buffer, min(self.read_rate // 50, CHUNK))
        at = (self.offset + self.got) % PERIOD
        if self.got + size > self.to_read or not pattern().startswith(self.buffer[:size], at):
            self.finish(Status.CORRUPT, f"wrong bytes after {self.got}")
        elif not size and self.got < self.to_read:
            self.finish(Status.CUT, f"end of file after {self.got} of {self.to_read} bytes")
        self.got += size
        self.got_fin = not size
        if self.read_rate:
            self.read_at = now + size / self.read_rate

    def step(self, ready: int, now: float) -> None:
        try:
            if ready & select.POLLIN:
                self.read(now)
            if ready & select.POLLOUT and not self.status:
                self.write()
        except BlockingIOError:
            pass
        except OSError as error:
            self.finish(Status.FAILED, errno.errorcode[error.errno])
        if self.sent_fin and self.got_fin and not self.status:
            self.finish(Status.DONE)
        if self.status:
            self.sock.close()


class ClientEnd(End):
    """Sends a request when it has the reply to the one before, and closes after the last."""

    def __init__(self, sock: socket.socket, workload: Workload, number: int) -> None:
        super().__init__(sock, workload, number)
        self.to_send = self.request * workload.requests
        self.to_read = self.reply * workload.requests
        self.writes = itertools.cycle(workload.writes)

    def may_send(self) -> int:
        limit = self.to_send * 9 // 10 if self.workload.pending_events else self.to_send
        return min((self.got // self.reply + 1) * self.request, limit)

    def may_close(self) -> bool:
        return self.sent == self.to_send


class GuestEnd(End):
    """Replies to what it has read, and closes when the client has."""

    def __init__(self, sock: socket.socket, workload: Workload, number: int) -> None:
        super().__init__(sock, workload, number)
        self.to_send = self.reply * workload.requests
        self.to_read = self.request * workload.requests
        self.read_rate = workload.read_rate // workload.connections
        self.read_at = time.monotonic() + workload.read_delay

    def may_send(self) -> int:
        return self.got if self.workload.echo else self.got // self.request * self.reply

    def may_close(self) -> bool:
        return self.got_fin and self.sent == self.to_send


class Traffic:
    """Everything happens in one thread, so that runs repeat closely."""

    def __init__(self) -> None:
        self.clients: list[End] = []
        self.guests: list[End] = []
        # The program at the guest's end is a ClientEnd, and that at the client's a GuestEnd.
        self.download = False
        self.guest_runs = True
        self.turns = Turns()
        self.guest_wakes = 0.0
        self.patience = PATIENCE
        self.timers: list[tuple[float, int, Script]] = []
        self.order = itertools.count()
        # Scripts that start when the readers have so many bytes.
        self.triggers: list[tuple[int, Script]] = []
        self.borrowed = self.unearned = 0

    @property
    def writers(self) -> list[End]:
        return self.guests if self.download else self.clients

    @property
    def readers(self) -> list[End]:
        return self.clients if self.download else self.guests

    def start(self, script: Script, delay: float = 0.0) -> None:
        heapq.heappush(self.timers, (time.monotonic() + delay, next(self.order), script))

    def run_scripts(self) -> None:
        while self.triggers and sum(end.got for end in self.readers) >= self.triggers[0][0]:
            self.start(self.triggers.pop(0)[1])
        while self.timers and self.timers[0][0] <= time.monotonic():
            script = heapq.heappop(self.timers)[2]
            if (delay := next(script, None)) is not None:
                self.start(script, delay)

    def sleep(self, seconds: float) -> None:
        """Runs only the scripts."""
        until = time.monotonic() + seconds
        while (now := time.monotonic()) < until:
            time.sleep(max(min([until, *(timer[0] for timer in self.timers)]) - now, 0))
            self.run_scripts()

    def sample(self) -> None:
        """Notes how much has been acknowledged to a writer that its reader's kernel lacks."""
        for client, guest in zip(self.writers, self.readers, strict=True):
            if not client.status and not guest.status:
                acknowledged = client.sent - client.queued(termios.TIOCOUTQ)
                debt = acknowledged - guest.got - guest.queued(termios.FIONREAD)
                self.borrowed = max(self.borrowed, debt)
                self.unearned = max(self.unearned, debt - guest.got)

    def serve_ready(self, deadline: float) -> None:
        now, poll, waiting = time.monotonic(), select.poll(), {}
        awake = self.guest_runs and now >= self.guest_wakes
        if self.guest_wakes > now:
            deadline = min(deadline, self.guest_wakes)
        for end in self.clients + self.guests if awake else self.clients:
            if end.status:
                continue
            if end.read_at > now:
                deadline = min(deadline, end.read_at)
            if interest := end.interest(now):
                poll.register(end.sock, interest)
                waiting[end.sock.fileno()] = end, interest
        if self.timers:
            deadline = min(deadline, self.timers[0][0])
        for fd, ready in poll.poll(max(deadline - now, 0) * 1000):
            end, interest = waiting[fd]
            now = time.monotonic()
            if end in self.guests and (turn := self.turns.next_run(now)) > now:
                self.guest_wakes = turn
            else:
                end.step(interest if ready & (select.POLLERR | select.POLLHUP) else ready, now)

    def run(self) -> Outcome:
        ends = self.clients + self.guests
        started = progressed = sampled = now = time.monotonic()
        got = 0
        while not all(end.status for end in ends) and now < progressed + self.patience:
            self.serve_ready(progressed + self.patience)
            now = time.monotonic()
            if (total := sum([end.got for end in ends])) > got:
                got, progressed = total, now
            if now >= sampled + SAMPLE_SECONDS:
                sampled = now
                self.sample()
            self.run_scripts()
        details = [
            f"{side}: {end.detail or f'waits after {end.got} bytes'}"
            for side, group in (("client", self.clients), ("guest", self.guests))
            for end in group
            if end.status is not Status.DONE
        ]
        return Outcome(
            max(end.status or Status.HUNG for end in ends),
            seconds=now - started,
            silence=now - progressed,
            borrowed=self.borrowed,
            unearned=self.unearned,
            detail=", ".join(dict.fromkeys(details)),
        )
