"""Loading and downloading, on made-up archives and a server on loopback."""

import io
import os
import socket
import subprocess
import sys
import tempfile
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pandas as pd
import platformdirs
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from drmlib import DrmWarning, InputError
from drmlib.datasets import _download, ces_available, download_ces, load_ces, wages

YEARS = range(13, 19)
CONTACT = "student@example.org"
SCRIPT = Path(__file__).parents[2] / "data_scripts" / "download_ces.py"

# By quarter. Household 1 has its first record in the later file. The first record of household 2
# has no wage, so its second must not count. Household 4 rounds to 0, and 5 has a missing wage.
RECORDS = [
    [(12, 999), (21, 0), (22, 500)],
    [(11, 100.4), (32, 300.6)],
    [(41, 0.3), (51, None), (52, 700)],
    [(61, -5), (71, 7000)],
]
SAMPLE = [100, 301, 7000]


def plain(rows):
    lines = [f"{newid},x,{'' if wage is None else wage}\n" for newid, wage in rows]
    return ("NEWID,OTHER,FWAGEXM\n" + "".join(lines)).encode()


def quoted(rows):
    lines = [f'"{newid:08}","é,x","{"." if wage is None else wage}"\r\n' for newid, wage in rows]
    return b'\xef\xbb\xbf"newid","other","fwagexm"\r\n' + "".join(lines).encode("latin-1")


def files(year, layout="diary{0}/fmld{0}{1}.csv", style=plain, records=RECORDS):
    return {layout.format(year, q): style(rows) for q, rows in enumerate(records, start=1)}


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content)
    return buffer.getvalue()


def save(folder, members):
    for name, content in members.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


def save_archives(folder, years=YEARS, **options):
    save(folder, {f"diary{year}.zip": zipped(files(year, **options)) for year in years})


def load(*folder):
    with pytest.warns(DrmWarning, match="differ from the paper's"):
        return load_ces(*folder)


def contents(folder):
    return sorted(path.name for path in folder.iterdir())


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    folder = tmp_path / "cache"
    monkeypatch.delenv("DRMLIB_DATA", raising=False)
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setattr(platformdirs, "user_cache_dir", lambda *args: str(folder))
    return folder


# Loading


def weighted(rows):
    names = ",".join(f"wtrep{r:02}" for r in range(1, 45))
    cells = ",".join(["{double}", ".", "", "{double}"] * 11)
    lines = [f"{n},{wage or ''},{n}.5,{cells.format(double=2 * n)}\n" for n, wage in rows]
    return (f"NEWID,FWAGEXM,FINLWT21,{names}\n" + "".join(lines)).encode()


def test_weights_are_those_of_the_first_record_and_a_blank_replicate_is_zero(cache):
    save_archives(cache, [14], style=weighted)
    save(cache, files(17, style=weighted))
    with pytest.warns(DrmWarning, match="differ from the paper's"):
        data = load_ces(weights=True, years=[2017, 2014])
        assert load_ces(years=2014).equals(data.iloc[:3, :2])
    assert list(data.columns) == ["year", "wage", "weight", *(f"rep{r:02}" for r in range(1, 45))]
    assert data["weight"].tolist() == [11.5, 32.5, 71.5] * 2
    assert data.iloc[1, :7].tolist() == [2014, 301, 32.5, 64, 0, 0, 64]
    assert data.attrs == {"synthetic": False}


def test_years_without_weights_are_named_with_those_that_have_them(cache):
    save_archives(cache, style=weighted)
    save_archives(cache, [13])
    save(
        cache,
        {
            "diary16.zip": zipped(
                files(16, style=weighted) | {"diary16/fmld162.csv": plain(RECORDS[1])}
            )
        },
    )
    message = (
        r"2013 \(fmld131.csv has no column FINLWT21\); 2016 \(fmld162.*\[2014, 2015, 2017, 2018\]"
    )
    with pytest.raises(InputError, match=message):
        load_ces(weights=True)
    save_archives(cache, [13], style=lambda rows: weighted(rows).replace(b"11.5", b"."))
    with pytest.raises(InputError, match="'.' in column FINLWT21"):
        load_ces(weights=True, years=2013)


@pytest.mark.parametrize("years", [2012, [], "2014", [2014, None], 2014.5])
def test_years_outside_the_survey_are_refused(years):
    with pytest.raises(InputError, match="years must be one or more of 2013 to 2018"):
        load_ces(years=years)


@pytest.mark.parametrize("packed", [True, False])
@pytest.mark.parametrize(
    ("layout", "style"),
    [
        ("diary{0}/fmld{0}{1}.csv", plain),
        ("diary{0}/diary{0}/fmld{0}{1}.csv", quoted),
        ("DIARY{0}/FMLD{0}{1}.CSV", plain),
        ("fmld{0}{1}.csv", quoted),
    ],
)
def test_every_layout_gives_the_same_sample(cache, packed, layout, style):
    for year in YEARS:
        members = files(year, layout, style) | {f"diary{year}/fmli{year}1.csv": plain([(91, 9)])}
        save(cache, {f"Diary{year}.ZIP": zipped(members)} if packed else members)
    rows = [(2000 + year, float(wage)) for year in YEARS for wage in SAMPLE]
    data = load()
    pd.testing.assert_frame_equal(data, pd.DataFrame(rows, columns=["year", "wage"]))
    assert data.attrs["synthetic"] is False
    assert ces_available()


@settings(
    derandomize=True,
    max_examples=10,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(st.dictionaries(st.integers(10, 99), st.none() | st.integers(-2, 9), min_size=4))
def test_sample_rule_against_a_plain_loop(cache, wage_of):
    rows = list(wage_of.items())
    save_archives(cache, records=[rows[quarter::4] for quarter in range(4)])
    first = {}
    for newid in sorted(wage_of):
        first.setdefault(str(newid)[:-1], wage_of[newid])
    expected = [wage for wage in first.values() if wage is not None and wage > 0]
    assert load().query("year == 2015")["wage"].tolist() == expected


def test_warning_gives_the_counts_and_the_missing_wages(cache):
    save_archives(cache)
    with pytest.warns(DrmWarning, match=r"2014 has 3, not 5,304 \(1 left out for a missing wage"):
        load_ces()


def test_argument_beats_environment_beats_cache(cache, tmp_path, monkeypatch):
    save_archives(cache)
    monkeypatch.setenv("DRMLIB_DATA", str(tmp_path / "elsewhere"))
    with pytest.raises(InputError, match="not in .*elsewhere"):
        load_ces()
    assert len(load(cache)) == 18
    assert not (tmp_path / "elsewhere").exists()


def test_absent_survey_is_an_error_for_load_and_a_labelled_stand_in_for_wages(tmp_path):
    assert not ces_available()
    with pytest.raises(InputError, match=r"(?s)download_ces\(contact=.*pumd_data.htm"):
        load_ces()
    found = wages()
    assert found.synthetic and found.data.attrs["synthetic"]
    assert found.title("Wages") == "[SYNTHETIC] Wages"
    for banner in (repr(found), found._repr_markdown_(), found._repr_html_()):
        assert "SYNTHETIC" in banner and "download_ces(contact=" in banner
        assert tmp_path.name not in banner and "\n" not in banner


def test_present_survey_is_credited(cache, tmp_path):
    save_archives(cache)
    with pytest.warns(DrmWarning):
        found = wages()
    assert not found.synthetic and len(found.data) == 18
    assert found.title("Wages") == "Wages"
    for banner in (repr(found), found._repr_markdown_(), found._repr_html_()):
        assert "Bureau of Labor Statistics" in banner
        assert "SYNTHETIC" not in banner and tmp_path.name not in banner


def with_last_quarter(content):
    return zipped(files(15) | {"diary15/fmld154.csv": content})


DAMAGE = {
    "2015 is missing": None,
    "not a zip file": zipped(files(15))[:-40],
    "CRC": zipped(files(15)).replace(b"7000", b"7001"),
    "missing: fmld154.csv": zipped(files(15, records=RECORDS[:3])),
    "missing: fmld151.csv": zipped(files(16)),
    "two different files": zipped(files(15) | {"old/fmld151.csv": plain([(11, 1)])}),
    "one column FWAGEXM": with_last_quarter(b"NEWID,OTHER\n11,2\n"),
    "not a CSV table": with_last_quarter(b""),
    "no records": with_last_quarter(plain([])),
    "'lots' in column FWAGEXM": with_last_quarter(plain([(71, "lots")])),
    "'inf' in column FWAGEXM": with_last_quarter(plain([(71, "inf")])),
    "'' in column NEWID": with_last_quarter(plain([("", 5)])),
}


@pytest.mark.parametrize("cause", DAMAGE)
def test_damage_is_named_and_never_hidden_by_the_stand_in(cache, cause):
    save_archives(cache, [13, 14, 16, 17, 18])
    if DAMAGE[cause] is not None:
        save(cache, {"diary15.zip": DAMAGE[cause]})
    assert not ces_available()
    for function in (load_ces, wages):
        with pytest.raises(InputError, match=rf"(?s){cause}.*put diary15.zip \("):
            function()


def test_one_unpacked_quarter_is_not_absence(cache):
    save(cache, files(13, records=RECORDS[:1]))
    with pytest.raises(InputError, match="unpacked files of 2013.*fmld132.csv"):
        wages()


def test_folder_must_be_a_folder(cache):
    save_archives(cache)
    with pytest.raises(InputError, match="is a file"):
        load_ces(cache / "diary13.zip")
    with pytest.raises(InputError, match="path of a folder"):
        load_ces(2013)


def test_import_does_not_load_the_progress_bar():
    code = "import sys, drmlib.datasets; print('tqdm' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


# Downloading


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
    def refuse(**options):  # permission bits do not stop root, and differ on Windows
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(tempfile, "TemporaryDirectory", refuse)
    with pytest.raises(InputError, match="Permission denied.*DRMLIB_DATA"):
        server.download()
    save_archives(cache)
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
        pytest.param(zipped(files(14, records=RECORDS[:3])), "missing: fmld144", 2, id="partial"),
    ],
)
def test_failure_leaves_no_half_file_and_says_what_to_do(server, cache, reply, cause, attempts):
    server.scripts = {"/comma/diary14.zip": [reply], "/csv/diary14.zip": [reply]}
    with pytest.raises(ConnectionError, match=rf"(?s){cause}.*htm.*put diary14.zip, ") as error:
        server.download(retries=1)
    assert str(cache) in str(error.value)
    assert contents(cache) == ["diary13.zip"]
    assert server.requests.count("/comma/diary14.zip") == attempts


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
