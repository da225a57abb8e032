# SPDX-License-Identifier: GPL-2.0
"""slow_server.py PORT RATE: reads one HTTP upload at RATE bytes a second and returns its MD5."""

import hashlib
import socket
import sys
import time


def serve(port, rate):
    with socket.create_server(("", port)) as listener:
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 16)
        print("listening", flush=True)
        client = listener.accept()[0]
    with client, client.makefile("rb") as request:
        headers = dict(line.lower().split(b" ", 1) for line in iter(request.readline, b"\r\n"))
        left, digest, due = int(headers[b"content-length:"]), hashlib.md5(), 0
        while left and (data := request.read(min(left, rate // 10))):
            digest.update(data)
            left -= len(data)
            # Making up for a long delay at once would be fast reading.
            due = max(due, time.monotonic() - 0.2) + len(data) / rate
            time.sleep(max(due - time.monotonic(), 0))
        client.sendall(b"HTTP/1.0 201 Created\r\n\r\n" + digest.hexdigest().encode())


if __name__ == "__main__":
    serve(*map(int, sys.argv[1:]))
