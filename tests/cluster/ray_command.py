"""The `ray` command of a lab's host.

To learn its own address, Ray looks up the route to a public one unless its cluster mode is off.
The tests turn that mode off. Only starting a node needs it, and is told the address instead.
"""

import os
import socket
import sys
from pathlib import Path

from ray._private import ray_constants, services
from ray.scripts.scripts import main

if sys.argv[1] == "start":
    if (order := Path("/tmp/fail-once")).exists():
        order.unlink()
        sys.exit("this start was told to fail")
    own = socket.gethostbyname(os.uname().nodename)
    services.node_ip_address_from_perspective = lambda *_, **__: own
    ray_constants.ENABLE_RAY_CLUSTER = True
    sys.argv += [f"--node-ip-address={own}", f"--object-store-memory={10**8}"]
main()
