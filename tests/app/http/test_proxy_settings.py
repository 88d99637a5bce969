"""The ways in which a prefix or a proxy's address may be written, and got wrong."""

import pytest
from pydantic import SecretStr, ValidationError

from app.http.application import create_app
from app.http.proxy import trusted_addresses
from app.http.services.backend import Backend
from worker.settings import Settings


@pytest.mark.parametrize(
    ("given", "taken"),
    [("/", ""), ("life", "/life"), (" /life/ ", "/life"), ("api/v1.2/", "/api/v1.2"), ("/v1/life", "/v1/life")],
)
def test_a_prefix_gets_its_slashes_right(given, taken):
    assert Settings(root_path=given).root_path == taken


@pytest.mark.parametrize(
    ("given", "advice"),
    [
        *((url, "no scheme or host") for url in ("https://a.example/b", "a.example/b", "//a/b", "localhost:80/b")),
        *((path, "such as /life") for path in ("/a b", "/a//b", "/a/../b", "/a?b", '"/a"', "/a/*", "/a%20b", "/å")),
        *((path, "own path") for path in ("/v1", "/docs", "/v1/valuations/a", "/static-offline-docs")),
    ],
)
def test_a_doubtful_prefix_is_refused_with_advice(given, advice):
    with pytest.raises(ValidationError, match=advice):
        Settings(root_path=given)


def test_no_route_can_be_the_prefix():
    paths = create_app(Backend(Settings(redis_url=SecretStr("unix:///absent")))).openapi()["paths"]
    assert len(paths) > 10
    for path in paths:
        with pytest.raises(ValidationError, match="own path"):
            Settings(root_path=path.replace("{id}", "a"))


@pytest.mark.parametrize("given", ["nginx", "172.18.0.2:80", "http://172.18.0.2", "172.18.*", "10.0.0.0/33", "true"])
def test_a_proxy_that_could_never_match_is_refused(given):
    with pytest.raises(ValidationError, match="entry 2 must be an IP address"):
        Settings(trusted_proxies=f"10.0.0.7,{given}")


@pytest.mark.parametrize(
    ("uvicorns", "ours", "trusted"),
    [
        (None, "", "127.0.0.1,::1"),
        (None, "172.18.0.5/16 fd00::1,", "127.0.0.1,::1,172.18.0.0/16,fd00::1/128"),
        (None, "10.0.0.7, *", "*"),
        ("", "", ""),
        ("*", "10.0.0.7", "*"),
        ("10.0.0.8", "10.0.0.7", "10.0.0.8,10.0.0.7/32"),
    ],
)
def test_the_setting_adds_to_what_uvicorn_trusts(monkeypatch, uvicorns, ours, trusted):
    monkeypatch.delenv("FORWARDED_ALLOW_IPS", raising=False)
    if uvicorns is not None:
        monkeypatch.setenv("FORWARDED_ALLOW_IPS", uvicorns)
    assert trusted_addresses(Settings(trusted_proxies=ours)) == trusted
