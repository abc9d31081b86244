"""Behind a TLS proxy, and through a crash of the server."""

import http.client
import shutil
import ssl
import subprocess
import threading
from contextlib import closing, contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

import numpy as np
import psutil
import pytest
from playwright.sync_api import expect

from builders import SCALP, SFREQ, noise, write_edf
from driving import User, new_profile, running_server, violations
from waiting import eventually, is_alive


class Forwarding(BaseHTTPRequestHandler):
    """As most proxies do by default, it names the server in Host, not itself."""

    def forward(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        headers = {**self.headers, "Host": self.server.target, "X-Forwarded-For": "192.0.2.1"}
        with closing(http.client.HTTPConnection(self.server.target)) as connection, suppress(OSError):
            connection.request(self.command, self.path, body, headers)
            answer = connection.getresponse()
            self.send_response(answer.status)
            for name, value in answer.getheaders():
                if name.lower() != "transfer-encoding":
                    self.send_header(name, value)
            self.end_headers()
            shutil.copyfileobj(answer, self.wfile)

    do_GET = do_POST = do_PUT = forward  # noqa: N815

    def log_message(self, *_):
        pass


@contextmanager
def tls_proxy(folder):
    pem = folder / "certificate.pem"
    command = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost -days 1"
    subprocess.run([*command.split(), "-keyout", pem, "-out", pem.with_suffix(".crt")], check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(pem.with_suffix(".crt"), pem)
    with ThreadingHTTPServer(("127.0.0.1", 0), Forwarding) as proxy:
        proxy.socket = context.wrap_socket(proxy.socket, server_side=True, do_handshake_on_connect=False)
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        yield proxy
        proxy.shutdown()


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl")
def test_behind_a_tls_proxy_under_a_prefix_an_upload_resumes_after_the_server_is_killed(browser, tmp_path):
    recording = write_edf(tmp_path / "long.edf", SCALP, np.round(30 * noise(16, 4000 * SFREQ)))
    with tls_proxy(tmp_path) as proxy:
        url = f"https://localhost:{proxy.server_port}/lab/sync/"
        user, offsets, held = User(new_profile(browser, ignore_https_errors=True), url, token=""), [], []
        flags = tmp_path / "data", "--public-url", url, "--token", "correct horse"
        with running_server(*flags) as server:
            proxy.target = urlsplit(server.url).netloc
            user.page.goto(url + "learn")
            assert violations(user.page) == {}
            user.page.get_by_label("Password or token").fill("correct horse")
            user.page.keyboard.press("Enter")
            expect(user.page.locator("h1")).to_have_text("Learn phase synchrony")
            user.open()
            user.page.route("**/*offset=16777216", lambda route: held.append(route))
            user.page.set_input_files("#input-files", recording)
            eventually(lambda: user.page.wait_for_timeout(20) or held)
            children = psutil.Process(server.pid).children(recursive=True)
            server.kill()
        assert eventually(lambda: not any(map(is_alive, children)))
        with running_server(*flags) as server:
            proxy.target = urlsplit(server.url).netloc
            held[0].abort()
            user.page.reload()
            user.page.unroute_all()
            user.settle()
            user.faults.clear()
            user.page.on(
                "request", lambda r: r.method == "PUT" and offsets.append(int(r.url.rpartition("=")[2]) // 2**23)
            )
            user.upload(recording)
            assert offsets == [1, 2, 3]
            assert next((tmp_path / "data/files").rglob("long.edf")).read_bytes() == recording.read_bytes()
            user.visit("Traces")
            assert user.unfilled() == {}
            assert b"From (s)" in user.download("marks", "CSV").read_bytes()
            assert user.faults == []
            user.page.get_by_role("button", name="Log out").click()
            expect(user.page.get_by_label("Password or token")).to_be_visible()
        user.page.context.close()
