"""kazoo's side of the benchmark. It speaks the lines that serve.ts describes."""

import sys
import time
from concurrent.futures import ThreadPoolExecutor

from kazoo.client import KazooClient

SESSION_TIMEOUT_MS = 15_000


def now():
    return time.perf_counter() * 1000


def lock(connect, path, cycles, limit_ms, contenders):
    holders, done = [], []
    clients = connect(contenders)
    started_at = now()

    def contend(client):
        mutex = client.Lock(path)
        while len(done) < cycles and now() - started_at < limit_ms:
            with mutex:
                holders.append(client)
                assert len(holders) == 1, "Two contenders hold the lock."
                done.append(None)
                holders.pop()

    with ThreadPoolExecutor(contenders) as threads:
        list(threads.map(contend, clients))
    return len(done), now() - started_at


def elect(connect, path, count, wait_ms, session_timeout_ms):
    """kazoo's Election is a function run under its Lock."""
    locks = [client.Lock(path) for client in connect(2, session_timeout_ms)]
    latencies = []

    def stand(mutex):
        mutex.acquire()
        return now()

    stand(locks[0])
    with ThreadPoolExecutor(1) as thread:
        for turn in range(1, count + 1):
            elected = thread.submit(stand, locks[turn % 2])
            time.sleep(wait_ms / 1000)
            resigned_at = now()
            locks[1 - turn % 2].release()
            latencies.append(elected.result() - resigned_at)
            assert latencies[-1] >= 0, "Two candidates led at once."
    locks[count % 2].release()
    return latencies


def drain(connect, path, items, limit_ms, *_):
    queue = connect(1)[0].LockingQueue(path)
    for first in range(0, items, 1000):
        queue.put_all([b"%d" % value for value in range(first, min(first + 1000, items))])
    due = set(range(items))
    started_at = now()
    while due and now() - started_at < limit_ms:
        due.remove(int(queue.get()))
        assert queue.consume(), "An item could not be removed."
    return items - len(due), now() - started_at


for line in sys.stdin:
    work, servers, folder, *numbers = line.split()
    opened = []

    def open_clients(count, timeout_ms=SESSION_TIMEOUT_MS):
        opened.extend(KazooClient(servers, timeout_ms / 1000) for _ in range(count))
        for client in opened:
            client.start()
        return opened

    result = {"lock": lock, "elect": elect, "drain": drain}[work](open_clients, folder, *map(int, numbers))
    for client in opened:
        client.stop()
        client.close()
    print(*result, flush=True)
