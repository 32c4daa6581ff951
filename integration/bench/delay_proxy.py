"""Passes connections on to a loopback port, with 1 ms added each way. Prints its own port, and ends with its input.

Node's timers, and so the test kit's proxy, round each wait up to whole milliseconds; select() takes microseconds.
"""

import collections
import select
import socket
import sys
import time

DELAY_S = 0.001

listener = socket.create_server(("127.0.0.1", 0))
print(listener.getsockname()[1], flush=True)
other_end = {}
underway = collections.deque()

while True:
    wait = max(0, underway[0][0] - time.monotonic()) if underway else None
    for source in select.select([sys.stdin, listener, *other_end], [], [], wait)[0]:
        if source is sys.stdin:
            sys.exit()
        if source is listener:
            ends = listener.accept()[0], socket.create_connection(("127.0.0.1", int(sys.argv[1])))
            for end, other in (ends, ends[::-1]):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                other_end[end] = other
            continue
        try:
            chunk = source.recv(65536)
        except OSError:
            chunk = b""
        underway.append((time.monotonic() + DELAY_S, other_end[source] if chunk else other_end.pop(source), chunk))
    while underway and underway[0][0] <= time.monotonic():
        _, target, chunk = underway.popleft()
        try:
            target.sendall(chunk) if chunk else target.shutdown(socket.SHUT_WR)
        except OSError:
            pass
