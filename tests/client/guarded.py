"""A service as a cautious operator would run it."""

import ssl
import subprocess

from tests.support import Server, require

TOKENS = ("first-token-of-the-tests", "second-token-of-the-tests")
MAX_BODY_BYTES = 2**19
MAX_BLOCKS = 200
MAX_SESSIONS = 6


def guarded_server(folder):
    certificate, key = folder / "certificate.pem", folder / "key.pem"
    make = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=test"
    files = ["-addext", "subjectAltName=IP:127.0.0.1", "-out", certificate, "-keyout", key]
    subprocess.run([require("openssl"), *make.split(), *files], check=True, capture_output=True)
    server = Server(
        *("--tls-cert", certificate, "--tls-key", key, "--token", ",".join(TOKENS)),
        *("--max-body-bytes", MAX_BODY_BYTES, "--max-blocks", MAX_BLOCKS),
        *("--max-sessions", MAX_SESSIONS, "--max-streams", 2),
        tls=ssl.create_default_context(cafile=certificate),
    )
    server.certificate = certificate
    return server
