import pytest

from mist_ryu.api.routes import ROUTES
from tests.api.helpers import GROUP, Api

OPEN_PATHS = ["/health", "/ready", "/openapi.json"]


@pytest.fixture
def guarded():
    return Api(token="s3cret")


def test_every_other_route_needs_the_token(guarded):
    requests = [(route.method, route.path[1:]) for route in ROUTES if route.path not in OPEN_PATHS]
    for request in [*requests, ("GET", "/metrics"), ("HEAD", "groups")]:
        response = guarded.send(*request)
        assert (response.status_code, response.www_authenticate[0]) == (401, "Bearer"), request
    assert guarded.core.commands == []


@pytest.mark.parametrize("path", ["/mist/", "/mist/main.js", *(f"/mist/v1{path}" for path in OPEN_PATHS)])
def test_probes_and_the_pages_files_need_no_token(guarded, path):
    assert guarded.send("GET", path).status_code == 200


@pytest.mark.parametrize(
    "header", ["s3cret", "Basic s3cret", "Bearer", "Bearer s3cre", "Bearer s3crett", "Bearer é"]
)
def test_wrong_token(guarded, header):
    assert guarded.refusal("POST", "groups", GROUP, Authorization=header)[:2] == (401, "Authorization")


@pytest.mark.parametrize("header", ["Bearer s3cret", "bearer  s3cret"])
def test_the_token_opens_any_host_name(guarded, header):
    assert guarded.send("POST", "groups", GROUP, Authorization=header, Host="mesh.example").status_code == 201


@pytest.mark.parametrize(
    "origin",
    [
        "http://other.example",
        "null",
        "",
        "http://127.0.0.1:8081",
        "http://127.0.0.1",
        "http://127.0.0.1:80800",
    ],
)
def test_other_origins_change_nothing(api, origin):
    assert api.refusal("POST", "groups", GROUP, Host="127.0.0.1:8080", Origin=origin)[:2] == (403, "Origin")


@pytest.mark.parametrize("site", ["cross-site", "same-site"])
@pytest.mark.parametrize(
    ("method", "path", "kind"), [("POST", "groups", "document"), ("GET", "events", "image")]
)
def test_other_sites_are_known_without_an_origin(api, site, method, path, kind):
    assert api.refusal(method, path, Sec_Fetch_Site=site, Sec_Fetch_Dest=kind)[:2] == (403, "Sec-Fetch-Site")


def test_a_link_from_another_site_opens_the_page(api):
    assert (
        api.send("GET", "/mist/", Sec_Fetch_Site="cross-site", Sec_Fetch_Dest="document").status_code == 200
    )


@pytest.mark.parametrize("host", ["127.0.0.1:8080", "localhost", "LOCALHOST:9", "[::1]:8080", "127.0.0.2"])
def test_own_origin(api, host):
    headers = {"Host": host, "Origin": f"http://{host}", "Sec_Fetch_Site": "same-origin"}
    assert api.send("POST", "groups", GROUP, **headers).status_code == 201


@pytest.mark.parametrize("host", ["rebound.example:8080", "127.0.0.1.example", "localhost.example", "[", ""])
@pytest.mark.parametrize("method", ["GET", "POST"])
def test_a_rebound_name_reads_and_changes_nothing(api, host, method):
    headers = {"Host": host, "Origin": f"http://{host}", "Sec_Fetch_Site": "same-origin"}
    assert api.refusal(method, "groups", GROUP, **headers)[:2] == (403, "Host")
