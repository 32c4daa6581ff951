"""kazoo's recipes, behind the protocol that peer.ts describes."""

import json
import os
import sys
import threading

from kazoo.client import KazooClient
from kazoo.version import __version__

client = None
remotes = {}
output = threading.Lock()


def connect(servers, timeout):
    global client
    client = KazooClient(servers, timeout=timeout)
    client.start(timeout)

    def close():
        client.stop()
        client.close()

    return {
        "version": lambda: __version__,
        "sessionId": lambda: "%x" % client.client_id[0],
        "roundTrip": lambda: client.sync("/"),
        "close": close,
    }


def make(kind, options):
    if kind == "client":
        return connect(options["servers"], options["sessionTimeoutMs"] / 1000)
    if kind == "Barrier":
        barrier = client.Barrier(options["path"])
        return {"set": barrier.create, "remove": barrier.remove, "wait": barrier.wait}
    if kind == "Counter":
        counter = client.Counter(options["path"], support_curator=options.get("supportCurator", False))
        return {"value": lambda: str(counter.value), "add": lambda: (counter + int(options["delta"])).post_value}
    recipe = {"Lock": client.Lock, "ReadLock": client.ReadLock, "WriteLock": client.WriteLock}[kind]
    lock = recipe(options["path"], options.get("id"), extra_lock_patterns=options.get("patterns", ()))
    return {"acquire": lock.acquire, "release": lock.release, "contenders": lock.contenders}


def serve(request):
    reply = {"serial": request["serial"]}
    try:
        if "make" in request:
            remotes[request["serial"]] = make(request["make"], request["options"])
        else:
            reply["result"] = remotes[request["to"]][request["command"]]()
    except Exception as error:
        reply["error"] = repr(error)
    with output:
        print(json.dumps(reply), flush=True)


for line in sys.stdin:
    threading.Thread(target=serve, args=[json.loads(line)]).start()
os._exit(0)
