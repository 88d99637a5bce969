"""The service under a prefix, through a real nginx with TLS. The proxy connects from 127.0.0.2, or else says so."""

import json
import re
import ssl
import subprocess
from dataclasses import dataclass
from pathlib import Path

import httpx
import pytest

from tests.app.http.test_access import POLICIES
from tests.service import harness
from tests.service.browser import chromium, needs_chromium, watched_page
from tests.service.nginx import NGINX, changed, documented_location, nginx
from worker.store.blobs import PIECE_BYTES

pytestmark = pytest.mark.skipif(NGINX is None, reason="nginx is not installed")

KEY = "a-key-for-the-tests-of-the-proxy"


@dataclass
class Site:
    service: harness.Service
    folder: Path
    origins: dict[str, str]

    def client(self, proxy):
        return httpx.Client(
            base_url=self.origins[proxy],
            headers={"Authorization": f"Bearer {KEY}"},
            verify=ssl.create_default_context(cafile=self.folder / "cert.pem"),
            timeout=300,
            trust_env=False,
        )


def connecting_from(address, location):
    return changed(location, "proxy_pass", f"proxy_bind {address}; proxy_pass")


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("proxy")
    settings = {"root_path": "life/", "trusted_proxies": "10.0.0.7, 127.0.0.2/31", "api_keys": KEY}
    with harness.serve(folder / "data", 1, folder / "log", **settings) as service:
        documented = documented_location(service.url)
        stripping = connecting_from("127.0.0.2", documented)
        locations = {
            "on_loopback": documented,
            "stripping": stripping,
            "passing": changed(stripping, f"{service.url}/;", f"{service.url};"),
            "no_slash": changed(stripping, "location /life/", "location /life"),
            "untrusted": connecting_from("127.0.0.9", documented),
        }
        with nginx(folder, locations) as origins:
            yield Site(service, folder, origins)


@pytest.fixture(params=["on_loopback", "stripping", "passing", "no_slash"])
def client(site, request):
    with site.client(request.param) as client:
        yield client


def two_policies():
    request = harness.small_request()
    return request | {"policies": [request["policies"][0] | {"id": name} for name in ("first", "second")]}


@pytest.fixture(scope="module")
def job(site):
    with site.client("stripping") as client:
        return client.post("/life/v1/valuations?wait=120", json=two_policies()).raise_for_status().json()


def assert_links_open(client, path, count):
    links = re.findall(r'(?:href|src)="(?!#|data:)([^"]+)"', client.get(path).raise_for_status().text)
    assert len(links) >= count and all(link.startswith("/life/") for link in links), links
    for link in links:
        if not link.endswith(".xlsx"):  # a workbook takes a process of its own
            assert client.get(link).status_code == 200, link


def test_a_job_is_followed_by_its_links(client, job):
    response = client.post("/life/v1/valuations", json=two_policies())
    path = response.headers["Location"]
    assert path == f"/life/v1/valuations/{response.json()['id']}"
    done = client.get(path, params={"wait": 120}).json()
    assert all(link.startswith(path) for link in done["links"].values())
    assert harness.figures(client.get(done["links"]["result"]).json()) == harness.figures(job["result"])
    following = client.get(done["links"]["policies"], params={"limit": 1}).json()["next"]
    assert [row["id"] for row in client.get(following).json()["policies"]] == ["second"]
    newest = client.get("/life/v1/valuations?limit=1").json()
    assert newest["valuations"][0]["links"] == done["links"]
    assert len(client.get(newest["next"]).json()["valuations"]) == 1
    assert client.delete(path).status_code == 204


def test_a_file_past_nginxs_usual_limit_is_stored_and_found(client):
    path = client.post("/life/v1/files", content=b"x" * 2_000_000).headers["Location"]
    assert client.get(path).json()["size"] == 2_000_000


def test_the_pages_links_open(client, job):
    assert_links_open(client, "/life/", 5)
    assert_links_open(client, "/life/new", 2)
    assert_links_open(client, job["links"]["report"], 4)
    assert f"--server {client.base_url.join('/life')} " in client.get("/life/").text
    assert client.get("/life", follow_redirects=True).status_code == 200


def test_a_report_made_in_a_process_of_its_own_keeps_the_prefix(site):
    with site.client("passing") as client:
        large = json.dumps(two_policies()) + " " * 2**16
        job = client.post("/life/v1/valuations?wait=120", content=large).json()
        assert_links_open(client, job["links"]["report"], 4)


def test_the_page_of_a_job_with_no_result_keeps_the_prefix(site):
    with site.client("passing") as client:
        links = client.post("/life/v1/valuations", json=harness.endless_request()).json()["links"]
        assert client.post(links["cancel"]).json()["status"] == "cancelled"
        assert_links_open(client, links["report"], 3)


@needs_chromium
def test_a_browser_with_a_key_values_its_own_request_under_the_prefix(site):
    request = json.dumps(harness.small_request() | {"policies": {"file": "policies.csv"}}).encode()
    files = {"request.json": request, "policies.csv": POLICIES}
    options = {"http_credentials": {"username": "anybody", "password": KEY}, "ignore_https_errors": True}
    with chromium() as browser, watched_page(browser, site.origins["stripping"], **options) as page:
        page.goto("/life/")
        page.get_by_role("link", name="Value your own request").click()
        page.wait_for_load_state()
        page.set_input_files("#any-files", [{"name": name, "mimeType": "", "buffer": files[name]} for name in files])
        page.get_by_role("button", name="Start the job").click()
        page.goto(page.get_by_role("link", name="Open the report").get_attribute("href"))
        assert "/life/v1/valuations/" in page.url and page.locator("h1").inner_text() == "Valuation report"


def test_a_form_is_taken_from_this_site_alone(site):
    with site.client("stripping") as client:
        action = re.findall(r'action="([^"]+)"', client.get("/life/").text)[0]
        assert client.post(action, headers={"Origin": "https://other.example"}).json()["code"] == "cross_site"
        response = client.post(action, headers={"Origin": site.origins["stripping"]})
        assert response.status_code == 303
        assert client.get(report := response.headers["Location"]).status_code == 200
        assert client.delete(report.removesuffix("/report")).status_code == 204


def test_a_redirect_keeps_the_scheme_the_port_the_prefix_and_the_query(client):
    response = client.get("/life/v1/valuations/?limit=1")
    assert response.status_code == 307
    assert response.headers["Location"] == str(client.base_url.join("/life/v1/valuations?limit=1"))


def test_an_untrusted_proxy_is_not_believed_and_is_named_once_in_the_log(site):
    with site.client("untrusted") as client:
        for _ in range(2):
            assert client.get("/life/v1/valuations/").headers["Location"].startswith("http://")
    (warning,) = (line for line in (site.folder / "log").read_text().splitlines() if "TRUSTED_PROXIES" in line)
    assert "127.0.0.9" in warning


def test_the_docs_load_with_no_key_and_send_their_calls_under_the_prefix(client):
    del client.headers["Authorization"]
    assert_links_open(client, "/life/docs", 3)
    (address,) = re.findall(r"\burl: '([^']+)'", client.get("/life/docs").text)
    document = client.get(address).json()
    assert document["servers"] == [{"url": "/life"}] and "/v1/valuations" in document["paths"]


def test_the_same_paths_are_open_and_the_same_need_a_key(site, client):
    del client.headers["Authorization"]
    statuses = {"/healthz": 200, "/readyz": 200, "/": 401, "/metrics": 401, "/v1/valuations": 401, "/v1/docs": 401}
    assert {path: client.get(f"/life{path}").status_code for path in statuses} == statuses
    assert {path: site.service.client.get(path).status_code for path in statuses} == statuses


def test_metrics_name_routes_without_the_prefix(client, job):
    client.get(job["links"]["self"])
    routes = set(re.findall(r'route="([^"]+)"', client.get("/life/metrics").text))
    assert "/v1/valuations/{id}" in routes and not any("life" in route for route in routes)


def test_a_wrong_method_is_told_the_right_ones(client):
    assert client.put("/life/v1/valuations").headers["Allow"] == "GET, POST"


@pytest.mark.parametrize("padding", [0, PIECE_BYTES])
def test_an_unknown_file_is_told_where_to_upload(site, padding):
    request = json.dumps(harness.small_request() | {"policies": {"file": "p.csv"}}) + " " * padding
    with site.client("stripping") as client:
        response = client.post("/life/v1/valuations", content=request)
    assert " /life/v1/files" in response.json()["detail"]


@pytest.mark.parametrize("path", ["/life/absent", "/life/v1/valuations?absent=1", "/life/static-offline-docs/absent"])
def test_a_problem_points_to_the_docs_under_the_prefix(client, path):
    assert " /life/docs lists" in client.get(path).json()["detail"]


def test_the_command_line_values_through_the_proxy(site, job, tmp_path):
    (tmp_path / "request.json").write_text(json.dumps(two_policies()))
    command = [harness.COMMAND, "value", "request.json", "--server", f"{site.origins['passing']}/life"]
    variables = harness.environment(api_key=KEY) | {"SSL_CERT_FILE": str(site.folder / "cert.pem")}
    options = ["--json", "--report", "report.html"]
    printed = subprocess.check_output([*command, *options], cwd=tmp_path, env=variables)
    assert harness.figures(json.loads(printed)) == harness.figures(job["result"])


def test_with_no_keys_the_host_is_checked_and_uvicorns_variable_still_holds(tmp_path, monkeypatch):
    monkeypatch.setenv("FORWARDED_ALLOW_IPS", "127.0.0.2")
    with harness.store(tmp_path) as store, harness.api(redis_url=store.url, root_path="/life") as api:
        location = connecting_from("127.0.0.2", documented_location(api.url))
        with nginx(tmp_path, {"only": location}) as origins, Site(api, tmp_path, origins).client("only") as client:
            assert client.get("/life/v1/valuations/").headers["Location"] == f"{origins['only']}/life/v1/valuations"
            foreign = {"Host": "other.example"}
            assert client.get("/life/v1/valuations", headers=foreign).json()["code"] == "foreign_host"
            assert client.get("/life/healthz", headers=foreign).status_code == 200
