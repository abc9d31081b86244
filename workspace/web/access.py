"""Who may reach the server, after Jupyter Server: whoever has the token, on this machine too."""

import hashlib
import hmac
import ipaddress
import math
import re
import secrets
import threading
from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from time import monotonic
from typing import Self
from urllib.parse import quote, urlencode, urlsplit

from flask import Flask, Response, render_template_string, request, session

from synchroscope.analysis.errors import InputError
from synchroscope.workspace.storage.records import write_text

_SHORTEST_TOKEN = 8
_FREE_TRIES, _LONGEST_WAIT, _MOST_CLIENTS = 5, 300, 10_000
_LOGIN_DAYS = 14
_POLICY = (
    "default-src 'self'; script-src 'self' {}; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
    "font-src 'self' data:; object-src 'none'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
)
_HEADERS = {
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
}
_NO_PATIENT_DATA = ("/assets/", "/_dash-component-suites/", "/plotly.js")
_LOGIN = """<!DOCTYPE html>
<html lang="en">
<head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>Log in to Synchroscope</title><link rel="icon" href="data:,">
<style>
  body { margin: 18vh 16px; background: #f1f3f5; color: #1d2329; font: 16px/1.4 system-ui, sans-serif; }
  form { display: grid; gap: 10px; max-width: 360px; margin: auto; padding: 24px; background: #fff; }
  h1, p { margin: 0; }
  input, button { padding: 8px; font: inherit; }
  button { border: 0; border-radius: 4px; background: #0b62a8; color: #fff; }
</style></head>
<body><main><form method="post">
<h1>Synchroscope</h1>
<label for="token">Password or token</label>
<input id="token" name="token" type="password" autocomplete="current-password" autofocus required>
<p role="alert" style="color: #b4380b">{{ problem }}</p>
<button>Log in</button>
<p>The address that the server printed when it started logs you in. Or ask whoever runs it.</p>
</form></main></body>
</html>"""


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _secret(path: Path) -> str:
    """It is made when there is none, or when what there is could be guessed."""
    if not path.exists() or not re.fullmatch(rb"[0-9a-f]{48,}", path.read_bytes().strip()):
        write_text(path, secrets.token_hex(24))
        path.chmod(0o600)
    return path.read_text("ascii").strip()


@dataclass(frozen=True)
class Access:
    token: str
    is_generated: bool = False
    origin: str = ""  # of a reverse proxy
    prefix: str = ""  # the path under which it serves the app, without the last slash

    @classmethod
    def settle(cls, folder: Path, token: str, public_url: str) -> Self:
        """Without a `token`, the one that is kept in the data folder is used, so that bookmarks outlast a restart."""
        if token and len(token) < _SHORTEST_TOKEN:
            raise InputError(
                f"The token is too short. Use {_SHORTEST_TOKEN} or more characters, or none to have one made."
            )
        try:
            url = urlsplit(public_url)
            is_sound = (
                url.scheme in ("http", "https") and url.hostname and url.port != 0 and quote(url.path) == url.path
            )
        except ValueError:
            is_sound = False
        if public_url and not is_sound:
            raise InputError("--public-url is the address that browsers use, as in https://lab.example/synchroscope.")
        origin = f"{url.scheme}://{url.netloc.lower()}".removesuffix(":443" if url.scheme == "https" else ":80")
        return cls(token or _secret(folder / "token"), not token, origin if public_url else "", url.path.rstrip("/"))

    def accepts(self, offered: str) -> bool:
        """Digests, so that not even the length shows in the time that it takes."""
        ours, theirs = (hashlib.sha256(text.encode(errors="replace")).digest() for text in (self.token, offered))
        return hmac.compare_digest(ours, theirs)


class Throttle:
    """After a few wrong tokens, a client must wait twice as long with each further one."""

    def __init__(self) -> None:
        self._guard = threading.Lock()
        self._failures: OrderedDict[str, tuple[int, float]] = OrderedDict()

    def wait_after(self, client: str, is_right: bool) -> float:
        """The seconds for which its tries do not count. A right one is refused too, or guessing could go on."""
        with self._guard:
            count, until = self._failures.get(client, (0, 0.0))
            if (wait := until - monotonic()) > 0:
                return wait
            self._failures.pop(client, None)
            if not is_right:
                pause = min(2 ** min(count + 2 - _FREE_TRIES, 20), _LONGEST_WAIT) * (count + 1 >= _FREE_TRIES)
                self._failures[client] = (count + 1, monotonic() + pause)
            if len(self._failures) > _MOST_CLIENTS:
                self._failures.popitem(last=False)
            return 0


def _refusal(text: str, status: int) -> Response:
    return Response(text, status, mimetype="text/plain")


def _foreign(access: Access) -> Response | None:
    """Refuse what another site's page sends."""
    origin = request.headers.get("Origin")
    if (
        origin is not None
        and origin.lower() != access.origin
        and origin.lower().partition("://")[2] != request.host.lower()
    ):
        return _refusal("This request comes from another site. Behind a proxy, give --public-url.", 403)
    is_link = request.method == "GET" and request.headers.get("Sec-Fetch-Dest") == "document"
    if request.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site") and not is_link:
        return _refusal("This request comes from another site.", 403)
    return None


def _client(access: Access) -> str:
    """Only a proxy on this machine is believed about whom it speaks for."""
    peer = request.remote_addr or ""
    return (
        request.headers.get("X-Forwarded-For", peer).split(",")[-1].strip()
        if access.origin and is_loopback(peer)
        else peer
    )


def _login_page(problem: str, status: int) -> Response:
    if "text/html" not in request.headers.get("Accept", ""):
        return _refusal(problem or "Log in, or send the header Authorization: token YOUR-TOKEN.", status)
    return Response(render_template_string(_LOGIN, problem=problem), status)


def _back(access: Access, path: str) -> Response:
    query = urlencode([pair for pair in request.args.items(multi=True) if pair[0] != "token"], safe=",")
    return Response(
        status=303, headers={"Location": f"{access.prefix}/{quote(path.lstrip('/'))}{'?' * bool(query)}{query}"}
    )


def _log_in(access: Access, throttle: Throttle, ended: set[str]) -> Response | None:
    is_in = "in" in session and str(session["in"]) not in ended
    is_form = request.mimetype == "application/x-www-form-urlencoded" and not is_in
    typed = request.args.get("token") or (request.form.get("token") if is_form else None)
    scheme, _, sent = request.headers.get("Authorization", "").partition(" ")
    if is_in:
        return _back(access, request.path) if typed else None
    if not (offered := typed or (sent if scheme.lower() in ("token", "bearer") else "")):
        return _login_page("", 401)
    is_right = access.accepts(offered)
    if wait := math.ceil(throttle.wait_after(_client(access), is_right)):
        response = _login_page(f"Too many wrong tries. Wait {wait} s.", 429)
        response.headers["Retry-After"] = str(wait)
        return response
    if not is_right:
        return _login_page("That is not the password or token.", 401)
    if not typed:
        return None
    session["in"], session.permanent = secrets.token_hex(16), True
    return _back(access, request.path)  # The token must not stay in the address.


def _keep_logins(server: Flask, access: Access, folder: Path) -> set[str]:
    """Logins outlast a restart, and end when the token changes. Returns those that were logged out, as they grow."""
    key = _secret(folder / "cookie-key").encode()
    server.config.update(
        SECRET_KEY=hmac.digest(key, access.token.encode(errors="replace"), "sha256"),
        SESSION_COOKIE_NAME=f"synchroscope-{hashlib.sha256(key).hexdigest()[:8]}",  # Ports share cookies.
        SESSION_COOKIE_HTTPONLY=True,
        SESSION_COOKIE_SAMESITE="Lax",
        SESSION_COOKIE_SECURE=access.origin.startswith("https"),
        SESSION_COOKIE_PATH=access.prefix or "/",
        SESSION_REFRESH_EACH_REQUEST=False,
        PERMANENT_SESSION_LIFETIME=timedelta(days=_LOGIN_DAYS),
    )

    record, writing = folder / "cookie-key-ended", threading.Lock()
    ended = set(record.read_text("utf-8").split()) if record.exists() else set()

    @server.post("/logout")
    def log_out() -> Response:
        if "in" in session:  # A copy of the cookie must stop working too.
            with writing:
                ended.add(str(session["in"]))
                write_text(record, "\n".join(ended))
        session.clear()
        return _back(access, "")

    return ended


def guard(server: Flask, access: Access, folder: Path, script_hashes: Sequence[str]) -> None:
    """Put every route of `server`, present or future, behind the checks."""
    throttle, policy = Throttle(), _POLICY.format(" ".join(script_hashes))
    ended = _keep_logins(server, access, folder)

    def check() -> Response | None:
        return _foreign(access) or _log_in(access, throttle, ended)

    server.before_request_funcs.setdefault(None, []).insert(0, check)  # Before anything of Dash's own.

    @server.after_request
    def protect(response: Response) -> Response:
        response.headers.update({"Content-Security-Policy": policy, **_HEADERS})
        if not request.path.startswith(_NO_PATIENT_DATA):
            response.headers["Cache-Control"] = "no-store"
        return response
