import argparse
import os
import socket
from dataclasses import fields
from types import SimpleNamespace

import pytest

from iciwin import ConfigError
from iciwin._wire.limits import Limits
from iciwin_cli import _serve
from iciwin_cli._main import main
from iciwin_service._process.worker import _Server
from iciwin_service._sessions import Service
from iciwin_service._settings import Settings, flag
from tests.support.processes import ROOT


@pytest.fixture
def read(monkeypatch):
    """Settings from flags and variables. Nothing is started."""
    for name in [name for name in os.environ if name.startswith("ICIWIN_")]:
        monkeypatch.delenv(name)

    def settings(*flags, **variables):
        for name, value in variables.items():
            monkeypatch.setenv(name, value)
        parser = argparse.ArgumentParser()
        _serve.add_arguments(parser)
        return _serve.read_settings(parser.parse_args(flags))

    return settings


def test_the_defaults_are_private_and_durable(read):
    settings = read()
    assert (settings.host, settings.port, settings.session_ttl) == ("127.0.0.1", 8000, 24 * 3600)


def test_a_flag_wins_over_its_variable(read):
    settings = read(
        *["--port", "1", "--max-body-bytes", "1.5 MiB", "--max-work", "1e9"],
        ICIWIN_PORT="2",
        ICIWIN_STORE="memory",
        ICIWIN_SESSION_TTL="30m",
        ICIWIN_TOKEN="alpha, beta",
        ICIWIN_LOG_LEVEL="DEBUG",
        ICIWIN_WORKERS="",
    )
    assert settings == Settings(
        port=1,
        store="memory",
        session_ttl=1800,
        token=("alpha", "beta"),
        log_level="debug",
        limits=Limits(max_body_bytes=3 * 2**19, max_work=10**9),
    )
    assert "alpha" not in repr(settings)


def test_the_variables_of_a_kubernetes_service_are_not_settings(read):
    address = "tcp://192.0.2.1:80"
    variables = {"PORT": address, "PORT_80_TCP": address, "SERVICE_HOST": "192.0.2.1"}
    assert read(**{f"ICIWIN_{name}": text for name, text in variables.items()}) == Settings()
    with pytest.raises(ConfigError, match="--port"):
        read("--port", address)


@pytest.mark.parametrize(("workers", "loop"), [(1, "ProactorEventLoop"), (2, "SelectorEventLoop")])
def test_workers_on_windows_get_a_loop_that_shares_the_socket(monkeypatch, tmp_path, workers, loop):
    config = _Server(Service(Settings(workers=workers, store=f"sqlite:///{tmp_path}/s.db"))).config
    config.loop = "asyncio"  # there is no uvloop for Windows
    with monkeypatch.context() as windows:
        windows.setattr("uvicorn.loops.asyncio.sys", SimpleNamespace(platform="win32"))
        windows.setattr(f"asyncio.{loop}", loop, raising=False)
        assert config.get_loop_factory() == loop


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "192.0.2.1", "radio.example"])
def test_beyond_loopback_takes_a_token_or_consent(read, host):
    with pytest.raises(ConfigError, match="--allow-anonymous"):
        read("--host", host, ICIWIN_ALLOW_ANONYMOUS="no")
    assert read("--host", host, "--token", "x").host == host
    assert read("--host", host, "--allow-anonymous").host == host


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--port", "http"], r"--port \(ICIWIN_PORT\): got 'http'"),
        (["--port", "70000"], "expected 0 to 65535"),
        (["--max-blocks", "0"], "--max-blocks"),
        (["--session-ttl", "soon"], "such as 90, 30m or 24h"),
        (["--workers", "2", "--store", "memory"], "cannot share"),
        (["--token", ""], "--token"),
        (["--token-file", os.devnull], "holds no token"),
        (["--tls-key", "key.pem"], "--tls-cert"),
        (["--allow-origin", "*"], "--allow-origin"),
        (["--log-format", "xml"], "auto, json, text"),
    ],
)
def test_a_bad_setting_is_named(read, flags, message):
    with pytest.raises(ConfigError, match=message):
        read(*flags)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--store", "postgres://user:hush@db"], "expected memory, sqlite:///PATH or redis://"),
        (["--store", "sqlite:///{}"], "file is not a database"),
        (["--store", "memory", "--tls-cert", "{}"], "as a PEM certificate"),
    ],
)
def test_a_start_that_cannot_work_is_one_line(read, tmp_path, capsys, flags, message):
    (junk := tmp_path / "junk").write_text("not what was asked for\n" * 50)
    assert main(["serve", "--port", "0", *(word.format(junk) for word in flags)]) == 2
    out, err = capsys.readouterr()
    assert message in err
    assert (out, err.count("\n"), "hush" in err) == ("", 1, False)


def test_a_port_in_use(read, capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert main(["serve", "--store", "memory", "--port", str(taken.getsockname()[1])]) == 2
    assert "choose another --host or --port" in capsys.readouterr().err


def test_the_docs_name_every_setting_and_limit():
    operations, api = ((ROOT / "docs" / name).read_text() for name in ("operations.md", "api.md"))
    assert not [f.name for f in fields(Settings)[:-1] if f"`{flag(f.name)}" not in operations]
    assert not [f.name for f in fields(Limits) if f"| `{f.name}` |" not in api]
