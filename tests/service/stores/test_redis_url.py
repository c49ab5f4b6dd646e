"""Nothing here connects."""

import pytest

from iciwin import ConfigError
from iciwin_service._stores import make_store
from iciwin_service._stores.redis_url import read_url


@pytest.mark.parametrize(
    ("url", "name", "password"),
    [
        ("redis://localhost", "redis://localhost:6379/0", None),
        ("redis://:hush@localhost:7000/3/", "redis://localhost:7000/3", "hush"),
        ("redis://ann:%2Fhush%23@[::1]/", "redis://[::1]:6379/0", "/hush#"),
        ("redis://:hu@sh@localhost?db=2&socket_timeout=9", "redis://localhost:6379/2", "hu@sh"),
        ("redis://localhost/1?password=hu@sh%2B&ssl=false", "redis://localhost:6379/1", "hu@sh+"),
        ("redis://localhost/1?ssl=True&ssl_cert_reqs=none", "rediss://localhost:6379/1", None),
        ("rediss://localhost?ssl=true&max_connections=9", "rediss://localhost:6379/0", None),
    ],
)
def test_a_url_is_read_as_meant(url, name, password):
    options = read_url(url)[1]
    assert (make_store(url).name, options.get("password")) == (name, password)
    assert ("connection_class" in options) == name.startswith("rediss")


@pytest.mark.parametrize(
    ("end", "database"), [("/db1", 0), ("/1/2", 12), ("/3#live", 3), ("/3?verbose", 3)]
)
def test_a_url_that_worked_by_accident_still_works_and_is_logged(end, database, caplog):
    name = make_store(f"redis://:hush@localhost{end}").name
    assert name == f"redis://localhost:6379/{database}"
    assert name in caplog.text
    assert "hush" not in caplog.text


@pytest.mark.parametrize(
    ("url", "message"),
    [
        ("redis://:/hush@localhost:6379/0", "%2F"),
        ("redis://:123/hush@localhost", "%2F"),
        ("redis://ann:hush/1@localhost", "%2F"),
        ("redis://:?hush@localhost", "%3F"),
        ("redis://:?hush=1@localhost", "%3F"),
        ("redis://:#hush@localhost", "%23"),
        ("redis://:hush", "expected redis://"),
        ("redis://:hush@localhost?db=one", "options"),
        ("redis://:hush@localhost?tls=true", "options"),
        ("redis://:hush@localhost?ssl_cert_reqs=none", "need rediss://"),
        ("redis://:hush@localhost?decode_responses=true", "decode_responses cannot be set"),
        ("rediss://:hush@localhost?ssl=false", "means TLS"),
    ],
)
def test_a_doubtful_url_is_refused_and_not_shown(url, message):
    with pytest.raises(ConfigError, match=message) as caught:
        make_store(url)
    assert "hush" not in str(caught.value)
