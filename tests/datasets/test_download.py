"""Downloading, from a server on loopback."""

import os
import shutil
import socket
import ssl
import subprocess
import sys
import threading
import time
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from made_up_archives import (
    RECORDS,
    SAMPLE,
    YEARS,
    contents,
    files,
    load,
    save,
    save_archives,
    zipped,
)

from drmlib import InputError
from drmlib.datasets import _download, ces_available, download_ces

CONTACT = "student@example.org"
SCRIPT = Path(__file__).parents[2] / "data_scripts" / "download_ces.py"

pytestmark = pytest.mark.usefixtures("cache")


class Handler(BaseHTTPRequestHandler):
    """Plays the replies scripted for a path, repeating the last. Other paths get the archive."""

    def do_GET(self):
        self.server.requests.append(self.path)
        self.server.agents.add(self.headers["User-Agent"])
        script = self.server.scripts.get(self.path, ["whole"])
        reply = script.pop(0) if len(script) > 1 else script[0]
        whole = zipped(files(self.path[-6:-4]))
        if isinstance(reply, int):
            self.send_error(reply)
            return
        if isinstance(reply, tuple):  # a status, and the header Retry-After
            self.send_response(reply[0])
            self.send_header("Retry-After", reply[1])
            self.end_headers()
            return
        if reply == "silent":
            self.server.finished.wait()
            return
        body = {"whole": whole, "cut": whole[:200], "cut, no length": whole[:200]}.get(reply, reply)
        self.send_response(200)
        if reply != "cut, no length":
            self.send_header("Content-Length", str(len(whole if reply == "cut" else body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *args):
        pass


@pytest.fixture
def server(monkeypatch):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests, server.agents, server.scripts, server.pauses = [], set(), {}, []
        server.finished = threading.Event()
        server.url = f"http://127.0.0.1:{server.server_port}"
        server.download = lambda **options: download_ces(
            **{"contact": CONTACT, "base_url": server.url} | options
        )
        monkeypatch.setattr(_download, "sleep", server.pauses.append)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.finished.set()
        server.shutdown()


def test_download_then_load_then_nothing_to_fetch(server, cache, capsys):
    assert server.download() == cache
    assert contents(cache) == [f"diary{year}.zip" for year in YEARS]
    assert load()["wage"].tolist() == SAMPLE * 6
    assert [CONTACT in agent for agent in server.agents] == [True]
    assert "diary18.zip: 100%" in capsys.readouterr().err
    server.download()
    assert server.requests == [f"/comma/diary{year}.zip" for year in YEARS]


def test_download_goes_where_load_reads(server, cache, tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("DRMLIB_DATA", str(tmp_path / "class" / "data"))
    assert server.download(progress=False) == tmp_path / "class" / "data"
    assert ces_available() and not cache.exists()
    assert capsys.readouterr().err == ""


def test_only_missing_and_damaged_years_are_fetched(server, cache):
    save_archives(cache, [13, 14, 15])
    save(cache, files(16) | {"DIARY17.zip": b"<html>"})
    server.download()
    assert server.requests == ["/comma/diary17.zip", "/comma/diary18.zip"]
    assert ces_available()


def test_read_only_folder(server, cache, monkeypatch):
    def refuse(*args, **options):  # permission bits do not stop root, and differ on Windows
        raise PermissionError(13, "Permission denied")

    with monkeypatch.context() as read_only:
        read_only.setattr(Path, "mkdir", refuse)
        with pytest.raises(InputError, match="Permission denied.*DRMLIB_DATA"):
            server.download()
    save_archives(cache)
    monkeypatch.setattr(Path, "mkdir", refuse)
    assert server.download() == cache
    assert server.requests == []


@pytest.mark.parametrize("reply", [404, 403, b"<html>Moved</html>"])
def test_falls_back_to_the_csv_address(server, reply):
    server.scripts["/comma/diary13.zip"] = [reply]
    server.download()
    assert server.requests[:2] == ["/comma/diary13.zip", "/csv/diary13.zip"]
    assert ces_available()


def test_passing_failures_are_retried_after_growing_pauses(server):
    server.scripts["/comma/diary13.zip"] = [503, 429, "cut", "cut, no length", "whole"]
    server.download(retries=4)
    assert server.requests[:6] == ["/comma/diary13.zip"] * 5 + ["/comma/diary14.zip"]
    assert server.pauses == [1, 2, 4, 8]


@pytest.mark.parametrize(
    ("reply", "cause", "attempts"),
    [
        (403, "refused the request with HTTP 403", 1),
        (b"<html>Access denied</html>", "other than a zip file", 1),
        (500, "HTTP 500", 2),
        ("cut", "stopped after 200 of", 2),
        ("cut, no length", "damaged archive", 2),
        pytest.param(zipped(files(14, records=RECORDS[:3])), "missing: fmld144", 1, id="partial"),
        pytest.param(zipped(files(15)), "wrong archive", 1, id="another year"),
        pytest.param(zipped(files(14)).replace(b"7000", b"7001"), "CRC", 2, id="corrupt"),
        (501, "HTTP 501", 1),
    ],
)
def test_failure_leaves_no_half_file_and_says_what_to_do(server, cache, reply, cause, attempts):
    server.scripts = {"/comma/diary14.zip": [reply], "/csv/diary14.zip": [reply]}
    with pytest.raises(ConnectionError, match=rf"(?s){cause}.*htm.*put diary14.zip, ") as error:
        server.download(retries=1)
    assert str(cache) in str(error.value)
    assert contents(cache) == ["diary13.zip"]
    assert server.requests.count("/comma/diary14.zip") == attempts


@pytest.mark.parametrize(
    ("header", "pause"),
    [("7", 7), (" 120 ", 120), ("0", 1), ("-5", 1), ("soon", 1), ("", 1), (formatdate(0), 1)],
)
def test_retry_after_lengthens_the_next_pause_only(server, header, pause):
    server.scripts["/comma/diary13.zip"] = [(429, header), 500, "whole"]
    server.download()
    assert server.pauses == [pause, 2]


def test_retry_after_may_be_a_date(server):
    start = time.time()
    server.scripts["/comma/diary13.zip"] = [(503, formatdate(start + 100, usegmt=True)), "whole"]
    server.download()
    [pause] = server.pauses
    assert 99 - (time.time() - start) <= pause <= 100


def test_retry_after_holds_for_the_other_address(server):
    server.scripts["/comma/diary13.zip"] = [(429, "9")]
    server.download(retries=0)
    assert server.pauses == [9]


def test_a_long_retry_after_ends_the_download(server):
    server.scripts["/comma/diary13.zip"] = [(429, "3600")]
    with pytest.raises(ConnectionError, match="HTTP 429, and asked for a wait of 3,600 seconds"):
        server.download()
    assert (server.requests, server.pauses) == (["/comma/diary13.zip"], [])


@pytest.mark.skipif(not shutil.which("openssl"), reason="openssl makes the certificate")
def test_an_untrusted_certificate_is_not_tried_again(server, tmp_path):
    command = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost -keyout key -out cert"
    subprocess.run(command.split(), cwd=tmp_path, check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(tmp_path / "cert", tmp_path / "key")
    server.socket = context.wrap_socket(server.socket, server_side=True)
    with pytest.raises(ConnectionError, match="certificate that this Python does not trust"):
        server.download(base_url=server.url.replace("http", "https"))
    assert server.requests == server.pauses == []


def test_a_malformed_address_is_not_tried_again(server):
    with pytest.raises(ConnectionError, match="not a usable address"):
        server.download(base_url="http://127.0.0.1:port")
    assert server.pauses == []


def test_an_archive_is_written_in_a_folder_as_open_as_the_cache(server, cache, monkeypatch):
    modes = set()
    monkeypatch.setattr(_download, "read_archive", lambda p, _: modes.add(p.parent.stat().st_mode))
    before = os.umask(0o022)
    try:
        server.download()
    finally:
        os.umask(before)
    assert modes == {cache.stat().st_mode}


def test_silent_server_times_out(server, cache):
    server.scripts = {"/comma/diary13.zip": ["silent"], "/csv/diary13.zip": ["silent"]}
    with pytest.raises(ConnectionError, match="timed out"):
        server.download(timeout=0.05, retries=0)
    assert contents(cache) == []


def test_no_server(server):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(ConnectionError, match="by hand"):
            server.download(base_url=url, retries=0, timeout=1)


def test_oversized_reply_is_abandoned(server, monkeypatch):
    monkeypatch.setattr(_download, "_MOST_BYTES", 100)
    with pytest.raises(ConnectionError, match="over 100 bytes"):
        server.download()


def test_interrupt_keeps_what_was_there(server, cache, monkeypatch):
    def interrupt(*args):
        raise KeyboardInterrupt

    save(cache, {"diary13.zip": b"old"})
    monkeypatch.setattr(_download, "read_archive", interrupt)
    with pytest.raises(KeyboardInterrupt):
        server.download()
    assert contents(cache) == ["diary13.zip"]
    assert (cache / "diary13.zip").read_bytes() == b"old"


@pytest.mark.parametrize(
    ("option", "value"),
    [
        *(("contact", bad) for bad in (None, "", "me", "é@example.org", f"{CONTACT}\n")),
        ("contact", f"{CONTACT}\r\nX-Extra: 1"),
        ("timeout", 0),
        ("timeout", float("nan")),
        ("retries", -1),
        ("retries", 1.5),
        ("base_url", "archives"),
    ],
)
def test_bad_options_are_refused_before_any_request(server, cache, option, value):
    with pytest.raises(InputError, match=f"{option} must be"):
        server.download(**{option: value})
    assert server.requests == [] and not cache.exists()


def test_script(server, cache):
    command = [sys.executable, SCRIPT, "--contact", CONTACT, "--base-url", server.url]
    options = {"env": os.environ | {"DRMLIB_DATA": str(cache)}, "capture_output": True}
    server.scripts = {"/comma/diary18.zip": [403, "whole"], "/csv/diary18.zip": [403]}
    refused = subprocess.run(command, text=True, **options)
    assert refused.returncode == 1
    assert "by hand" in refused.stderr and "Traceback" not in refused.stderr
    assert str(cache) in subprocess.run(command, text=True, check=True, **options).stdout
    assert ces_available()
