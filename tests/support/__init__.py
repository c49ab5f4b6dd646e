"""Real servers on loopback, for tests and benchmarks.

with Server("--store", f"sqlite:///{tmp_path}/sessions.db") as server:
    server.url
    server.kill()       # kill -9
    server.start()      # again, on the same port

with Redis(tmp_path) as redis, replicas(2, "--store", redis.url) as (first, second):
    with Nginx(tmp_path, [first, second]) as nginx:
        nginx.url
"""

from tests.support.processes import Nginx, Redis, Server, free_port, replicas, require, wait_until

__all__ = ["Nginx", "Redis", "Server", "free_port", "replicas", "require", "wait_until"]
