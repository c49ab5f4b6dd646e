"""Starts, kills and restarts `iciwin serve`, redis-server and nginx."""

import contextlib
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import httpx

ROOT = Path(__file__).parents[2]
FIRST_COMPILE_SECONDS = 600


def wait_until(condition, timeout=30.0):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"{condition} was still false after {timeout} s")
        time.sleep(0.02)
    return value


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def require(program):
    """A program's path. Skips the test where it is not installed."""
    path = shutil.which(program) or shutil.which(program, path="/usr/sbin:/usr/local/sbin")
    if path is None:
        import pytest

        pytest.skip(f"{program} is not installed")
    return path


def listens(port):
    with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", port), 1):
        return True
    return False


class Process:
    """A child in a process group of its own. `with` starts it, and kills it at the end."""

    def __init__(self):
        self.port = 0
        self.process = None
        self.environment = None
        self._scratch = tempfile.TemporaryDirectory(prefix="iciwin-test-")
        self._log = Path(self._scratch.name) / "log"

    def command(self):
        raise NotImplementedError

    def answers(self):
        return listens(self.port)

    @property
    def log(self):
        """All that it has printed, over all its starts."""
        return self._log.read_text(errors="replace")

    def start(self, wait=True):
        with self._log.open("ab") as log:
            self.process = subprocess.Popen(
                self.command(),
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                env=self.environment,
                start_new_session=True,
            )
        return self.wait_ready() if wait else self

    def wait_ready(self):
        def ready():
            if self.process.poll() is not None:
                raise RuntimeError(f"{self.command()} exited:\n{self.log}")
            return self.answers()

        wait_until(ready, FIRST_COMPILE_SECONDS)
        return self

    def kill(self):
        """kill -9, with its children."""
        if self.process is not None and self.process.poll() is None:
            os.killpg(self.process.pid, signal.SIGKILL)
            self.process.wait()

    def stop(self):
        """SIGTERM; returns the exit status."""
        self.process.terminate()
        return self.process.wait(60)

    def restart(self):
        self.kill()
        return self.start()

    def close(self):
        self.kill()
        self._scratch.cleanup()

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.close()
            raise

    def __exit__(self, *_):
        self.close()


class Server(Process):
    """`iciwin serve` with these flags. Its default store is in a scratch folder.

    `tls` is an SSLContext that trusts the certificate among the flags.
    """

    def __init__(self, *flags, environment=None, tls=None):
        super().__init__()
        self.flags = [str(flag) for flag in flags]
        self.url = None
        self.store_path = Path(self._scratch.name) / "sessions.db"
        self._tls = tls
        inherited = {
            name: value
            for name, value in os.environ.items()
            if not name.startswith("ICIWIN_") or "CACHE" in name
        }
        scratch = {"ICIWIN_STORE": f"sqlite:///{self.store_path}", "TMPDIR": self._scratch.name}
        self.environment = inherited | scratch | (environment or {})

    def command(self):
        return [sys.executable, "-m", "iciwin_cli", "serve", "--port", str(self.port), *self.flags]

    def cap_memory(self, more):
        """Make allocations fail once the process has `more` bytes beyond what it has now."""
        import resource

        status = Path(f"/proc/{self.process.pid}/status").read_text()
        cap = 1024 * int(status.partition("VmData:")[2].split()[0]) + more
        resource.prlimit(self.process.pid, resource.RLIMIT_DATA, (cap, cap))

    def answers(self):
        if self.url is None:
            _, _, rest = self.log.partition("iciwin listening on ")
            if "\n" not in rest:
                return False
            self.url = rest.split()[0]
            self.port = httpx.URL(self.url).port
        with contextlib.suppress(httpx.TransportError):
            # Not verifying plain HTTP saves loading the system's certificates for each poll.
            reply = httpx.get(f"{self.url}/readyz", verify=self._tls or False, trust_env=False)
            return reply.is_success
        return False


@contextlib.contextmanager
def replicas(count, *flags):
    """Several Servers with the same flags, started side by side."""
    with contextlib.ExitStack() as stack:
        servers = [Server(*flags) for _ in range(count)]
        for server in servers:
            stack.callback(server.close)
            server.start(wait=False)
        yield [server.wait_ready() for server in servers]


class Redis(Process):
    """redis-server with an append-only file in `folder`, so that it too survives kill -9."""

    def __init__(self, folder, *options):
        self._program = require("redis-server")
        super().__init__()
        self.port = free_port()
        self.url = f"redis://127.0.0.1:{self.port}/0"
        self._options = ["--dir", str(folder), "--save", "", "--appendonly", "yes", *options]

    def command(self):
        return [self._program, "--bind", "127.0.0.1", "--port", str(self.port), *self._options]

    def answers(self):
        with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", self.port)) as s:
            s.sendall(b"PING\r\n")
            return s.recv(64).startswith((b"+PONG", b"-NOAUTH"))
        return False


class Nginx(Process):
    """nginx with deploy/nginx.conf, pointed at two running Servers."""

    def __init__(self, folder, servers, prefix=""):
        self._program = require("nginx")
        super().__init__()
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self._folder = Path(folder)
        text = (ROOT / "deploy" / "nginx.conf").read_text()
        kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        paths = "".join(f"{kind}_temp_path {folder}/{kind};\n" for kind in kinds)
        edits = {"listen 8000": f"listen 127.0.0.1:{self.port}", "http {": "http {\n" + paths}
        if prefix:  # hidden from the servers
            edits["location / {"] = f"location {prefix}/ {{"
            edits["http://iciwin;"] = "http://iciwin/;"
        for number, server in enumerate(servers, 1):
            edits[f"replica{number}:8000"] = f"127.0.0.1:{server.port}"
        for old, new in edits.items():
            assert text.count(old) == 1, old
            text = text.replace(old, new)
        (self._folder / "nginx.conf").write_text(text)

    def command(self):
        directives = f"daemon off; master_process off; pid {self._folder}/nginx.pid;"
        config = f"{self._folder}/nginx.conf"
        return [self._program, "-e", "stderr", "-c", config, "-g", directives]
