"""Who gets in."""

import http.client
import stat
from queue import Queue
from urllib.parse import urlsplit

import pytest
from flask import Flask

import synchroscope as sy
from driving import running_server
from synchroscope.workspace.storage.store import Store
from synchroscope.workspace.web import access as accesses
from synchroscope.workspace.web import desktop
from synchroscope.workspace.web.access import Access, guard

TOKEN = "correct horse"
PAGE = {"Accept": "text/html,*/*;q=0.8,application/signed-exchange;v=b3;q=0.7"}


def guarded(folder, token="", public_url=""):
    app = Flask("test")
    app.add_url_rule("/<path:path>", "any", lambda path: "secret", methods=["GET", "POST"])
    guard(app, Access.settle(folder, token, public_url), folder, [])
    return app.test_client()


def test_a_data_folder_keeps_the_token_that_was_made_for_it_unless_it_could_be_guessed(tmp_path):
    first, again, other = (Access.settle(tmp_path / name, "", "").token for name in "aab")
    assert (len(first), first == again, first == other) == (48, True, False)
    assert stat.S_IMODE((tmp_path / "a/token").stat().st_mode) == 0o600
    (tmp_path / "a/token").write_text("")
    assert len(Access.settle(tmp_path / "a", "", "").token) == 48


def test_the_browser_is_opened_without_the_token_on_its_command_line(tmp_path, monkeypatch):
    opened = Queue()
    monkeypatch.setattr(desktop.webbrowser, "open", opened.put)
    desktop.open_browser("http://127.0.0.1:8050/?token=secret", tmp_path / "open.html")
    assert opened.get(timeout=30) == (tmp_path / "open.html").as_uri()
    assert "0;url=http://127.0.0.1:8050/?token=secret" in (tmp_path / "open.html").read_text()


@pytest.mark.parametrize(
    ("token", "url"), [("short", ""), ("", "lab.example/s"), ("", 'https://lab.example/"x'), ("", "https://a:b")]
)
def test_a_weak_token_or_a_faulty_address_is_refused(tmp_path, token, url):
    with pytest.raises(sy.InputError):
        Access.settle(tmp_path, token, url)


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "localhost:8050", "Origin": "http://localhost:8050"}, 200),
        ({"Host": "[::1]:8050"}, 200),
        ({"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}, 200),
        ({"Origin": "https://other.example"}, 403),
        ({"Origin": "http://localhost:9999"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "image"}, 403),
    ],
)
def test_another_site_cannot_reach_a_local_server(tmp_path, headers, status):
    assert (
        guarded(tmp_path, TOKEN).get("/a", headers={**headers, "Authorization": f"token {TOKEN}"}).status_code == status
    )
    assert guarded(tmp_path).get("/a", headers=headers).status_code in (401, 403)


def test_a_login_sets_a_guarded_cookie_that_outlasts_a_restart_but_not_a_new_token(tmp_path):
    client = guarded(tmp_path, token=TOKEN)
    assert "Password or token" in client.get("/a", headers=PAGE).text
    answer = client.get("/a", query_string={"token": TOKEN, "band": "4,8"})
    cookie = answer.headers["Set-Cookie"]
    assert (answer.status_code, answer.location) == (303, "/a?band=4,8")
    assert [part in cookie for part in ("HttpOnly", "SameSite=Lax", "horse")] == [True, True, False]
    elsewhere = client.get("/?token=again", environ_overrides={"PATH_INFO": "//other.example/a"})
    assert elsewhere.location == "/other.example/a"
    assert client.get("/a").text == "secret"
    assert client.post("/a", headers={"Origin": "https://other.example"}).status_code == 403
    for token, status in ((TOKEN, 200), ("another token", 401)):
        restarted = guarded(tmp_path, token=token)
        restarted.set_cookie(*cookie.partition(";")[0].split("=", 1))
        assert restarted.get("/a").status_code == status
    client.post("/logout")
    assert client.get("/a").status_code == 401
    for other in (client, guarded(tmp_path, token=TOKEN)):
        other.set_cookie(*cookie.partition(";")[0].split("=", 1))
        assert other.get("/a").status_code == 401
    assert client.post("/a", data={"token": TOKEN}).status_code == 303
    assert client.get("/a").text == "secret"


def test_repeated_failures_wait_ever_longer_and_only_for_that_client(tmp_path, monkeypatch):
    def attempt(token, peer="192.0.2.1"):
        return client.get("/a", headers={"Authorization": f"token {token}"}, environ_base={"REMOTE_ADDR": peer})

    client, now, waits = guarded(tmp_path, token=TOKEN), [0.0], []
    monkeypatch.setattr(accesses, "monotonic", lambda: now[0])
    assert [attempt("wrong").status_code for _ in range(6)] == [401] * 5 + [429]
    for _ in range(10):
        waits.append(int(attempt(TOKEN).headers["Retry-After"]))
        assert attempt(TOKEN, "192.0.2.2").status_code == 200
        now[0] += waits[-1]
        assert attempt("wrong").status_code == 401
    assert waits == [2, 4, 8, 16, 32, 64, 128, 256, 300, 300]
    now[0] += 300
    assert attempt(TOKEN).text == "secret"


@pytest.mark.parametrize("flags", [(), ("--public-url", "https://lab.example")])
def test_every_route_of_the_real_server_needs_the_token_and_the_folder_is_private(tmp_path, flags):
    def ask(method, path, **headers):
        connection = http.client.HTTPConnection(urlsplit(server.url).netloc)
        connection.request(method, path, headers=headers)
        return connection.getresponse()

    tmp_path.chmod(0o755)
    gets = (
        "/ /overview /_dash-layout /_dash-dependencies /assets/style.css /plotly.js /export/map.nc "
        "/export/report.html /x"
    )
    posts = "/_dash-update-component /api/views /api/meeting /api/uploads /api/uploads/a/finish"
    with running_server(tmp_path, *flags, token="") as server:
        token = server.printed.partition("?token=")[2]
        requests = [
            *(("GET", p) for p in gets.split()),
            *(("POST", p) for p in posts.split()),
            ("PUT", "/api/uploads/a"),
            ("OPTIONS", "/"),
        ]
        assert {ask(*own).status for own in requests} == {401}
        assert b"upload" in ask("POST", "/api/uploads", Authorization=f"token {token}").read()
        page = ask("GET", "/", Authorization=f"Bearer {token}")
        assert (page.status, page.headers["Cache-Control"]) == (200, "no-store")
        sources = {word for part in page.headers["Content-Security-Policy"].split(";") for word in part.split()[1:]}
        assert {word for word in sources if not word.startswith("'sha256-")} == {
            "'self'",
            "'none'",
            "'unsafe-inline'",
            "data:",
            "blob:",
        }
        assert ("Secure" in ask("GET", f"/?token={token}").headers["Set-Cookie"]) == bool(flags)
        assert [
            path for path in (tmp_path, *tmp_path.iterdir()) if path.stat().st_mode & (stat.S_IRWXG | stat.S_IRWXO)
        ] == []


def test_a_folder_with_other_things_in_it_keeps_its_mode(tmp_path):
    (tmp_path / "theirs.txt").touch(0o644)
    tmp_path.chmod(0o755)
    Store(tmp_path).make_private()
    modes = [stat.S_IMODE((tmp_path / name).stat().st_mode) for name in (".", "theirs.txt", "format.json", "files")]
    assert modes == [0o755, 0o644, 0o600, 0o700]
