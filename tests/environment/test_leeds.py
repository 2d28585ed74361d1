"""Fetching and building the Leeds scenarios, from invented files on a local server."""

import hashlib
import socket
import threading
import zlib
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import date, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_equal

from invented_leeds import FILES, SERIES
from sdfscp_gym import SCENARIOS, InputError, Scenario, get_scenario
from sdfscp_gym.datasets import leeds
from support import python


@pytest.fixture
def publisher(invented_leeds, monkeypatch):
    """A server of the invented files. Set `fault` to spoil the next answers, and read `asked` for the requests."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            server.asked.append(self.path)
            content = FILES[self.path.removeprefix("/")]
            self.send_response(404 if server.fault == "missing" else 200)
            if server.fault != "cut without a length":
                self.send_header("Content-Length", str(len(content)))
            self.end_headers()
            spoiled = {"cut": content[:99], "cut without a length": content[:99], "changed": content.swapcase()}
            self.wfile.write(spoiled.get(server.fault, content))

        def log_message(self, *arguments):
            pass

    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.asked = []
    server.fault = None
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    files = replace(leeds.source_files(), address=f"http://127.0.0.1:{server.server_port}/")
    monkeypatch.setattr(leeds, "source_files", lambda: files)
    monkeypatch.delenv("SDFSCP_DATA")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    yield server
    server.shutdown()
    server.server_close()


def cached_files(tmp_path, pattern):
    return list((tmp_path / ".cache").rglob(pattern))


def test_the_pinned_files_are_the_104_months_at_one_commit():
    files = leeds.source_files()
    assert (len(files.checksums), min(files.checksums), max(files.checksums)) == (104, "2014-01.csv", "2022-08.csv")
    assert files.address.endswith("/791774c21f07d5388f88502fe9275abe3e3914a4/leeds/processed/")


def test_the_recipe_on_rows_of_every_kind():
    monday = date(2020, 1, 6)
    regular = [f"{monday + timedelta(weeks=week)},2500,Unit,Caf\xe9 Ltd" for week in range(2, 10)]
    rows = [
        "2020-01-06,0.104,Unit,Caf\xe9 Ltd",
        '2020-01-12,0.104,Unit,"  caf\xe9 \n LTD"',  # the Sunday of the same week, and the same firm
        "2020-01-13,-5,Unit,Caf\xe9 Ltd",
        *("06/01/2020,7,Unit,Caf\xe9 Ltd", "2020-01-06,n/a,Unit,Caf\xe9 Ltd", "2020-01-06,nan,Unit,Caf\xe9 Ltd", ""),
        *regular,
        *(row.replace("Caf\xe9 Ltd", name) for row in regular for name in ("", "Name redacted")),
        *(row.replace("2500,Unit,Caf\xe9", "2499.99,Unit,Too small") for row in regular),
        *(row.replace("2500,Unit,Caf\xe9", "9000,Unit,Too rare") for row in regular[1:]),
    ]
    payments = defaultdict(lambda: defaultdict(float))
    leeds._add_payments("\n".join(["Payment Date,Amount,Unit,Beneficiary Name", *rows]), payments)
    parity = zlib.crc32("CAF\xc9 LTD".encode()) % 2
    assert leeds._pence_of(payments, leeds.Split(parity, monday, 11, "")).tolist() == [[21, 0, *[250_000] * 8, 0]]
    assert leeds._pence_of(payments, leeds.Split(1 - parity, monday, 11, "")).size == 0


def test_the_first_use_fetches_with_progress_and_credit_and_later_ones_do_not(publisher, tmp_path, capsys):
    assert_equal(leeds.weekly_receipts("leeds-test"), SERIES["leeds-test"])
    printed = capsys.readouterr().err
    assert "100%" in printed and "Open Government Licence" in printed and "PAYEE" not in printed.upper()
    for path in cached_files(tmp_path, "*.csv"):
        path.unlink()
    assert_equal(leeds.weekly_receipts("leeds-train"), SERIES["leeds-train"])
    assert len(publisher.asked) == len(FILES)


@pytest.mark.parametrize(
    ("fault", "message"),
    [("missing", "404"), ("cut", "fetch|cut"), ("cut without a length", "cut short"), ("changed", "wrong checksum")],
)
def test_a_bad_download_is_refused_and_leaves_nothing(publisher, tmp_path, fault, message):
    publisher.fault = fault
    with pytest.raises(InputError, match=f"({message}).*SDFSCP_DATA"):
        get_scenario("leeds-test")
    assert [path.name for path in cached_files(tmp_path, "*") if path.is_file() and path.name != ".lock"] == []
    publisher.fault = None
    assert_equal(get_scenario("leeds-test").receipts, SERIES["leeds-test"])


def test_with_no_network_the_command_names_the_cause_and_the_remedy(publisher, sdfscp):
    publisher.shutdown()
    publisher.server_close()
    status, output = sdfscp("benchmark", "--real")
    assert status == 2 and "refused" in output and "SDFSCP_DATA" in output and "Traceback" not in output


@pytest.mark.parametrize("damage", [lambda data: b"", lambda data: data[:-8], lambda data: b"\1" + data[1:]])
def test_a_damaged_cache_is_made_again(publisher, tmp_path, damage):
    leeds.weekly_receipts("leeds-test")
    for path in [*cached_files(tmp_path, "*.bin"), cached_files(tmp_path, "*.csv")[0]]:
        path.write_bytes(damage(path.read_bytes()))
    assert_equal(leeds.weekly_receipts("leeds-test"), SERIES["leeds-test"])
    assert len(publisher.asked) == len(FILES) + 1


def test_callers_that_come_at_once_share_one_fetch(publisher):
    with ThreadPoolExecutor(4) as pool:
        for receipts in pool.map(leeds.weekly_receipts, ["leeds-test"] * 4):
            assert_equal(receipts, SERIES["leeds-test"])
    assert len(publisher.asked) == len(FILES)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda path: path.unlink(), "not a folder that holds"),
        (lambda path: path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n")), "wrong checksum"),
    ],
)
def test_a_folder_of_ones_own_is_checked_and_never_changed(invented_leeds, damage, message, monkeypatch):
    monkeypatch.setattr(socket.socket, "connect", lambda *arguments: pytest.fail("it tried the network"))
    damage(invented_leeds / min(FILES))
    before = {path: path.read_bytes() for path in invented_leeds.iterdir()}
    with pytest.raises(InputError, match=message):
        get_scenario("leeds-train")
    assert before == {path: path.read_bytes() for path in invented_leeds.iterdir()}


def test_series_that_are_not_the_pinned_ones_are_never_played(invented_leeds, monkeypatch):
    other = replace(leeds.SPLITS["leeds-test"], checksum=hashlib.sha256(b"other").hexdigest())
    monkeypatch.setitem(leeds.SPLITS, "leeds-test", other)
    with pytest.raises(InputError, match="not those of the benchmark"):
        get_scenario("leeds-test")


def test_ones_own_files_serve_where_nothing_can_be_cached(invented_leeds, tmp_path):
    (tmp_path / ".cache").write_text("a file in the folder's place")
    with pytest.warns(UserWarning, match="could not be cached"):
        assert_equal(leeds.weekly_receipts("leeds-test"), SERIES["leeds-test"])


def test_the_names_work_wherever_others_do_and_files_hold_only_the_name(invented_leeds, tmp_path):
    scenario = get_scenario("leeds-test")
    assert scenario == SCENARIOS["firms"].with_unknown_cash(SERIES["leeds-test"].tolist())
    for env_id in ("SDFSCP-v0", "SDFSCP-Discrete-v0"):
        env = gym.make(env_id, scenario=["leeds-train", "leeds-test"])
        env.reset(seed=3, options={"scenario": "leeds-test"})
        assert env.unwrapped.instance == scenario.sample(3)
    tight = Scenario.from_dict({"base": "leeds-test", "tightness": 0.5})
    tight.save(tmp_path / "tight.toml")
    assert 'receipts = "leeds-test"' in (tmp_path / "tight.toml").read_text()
    assert Scenario.load(tmp_path / "tight.toml") == tight != scenario
    with pytest.raises(InputError, match="Did you mean 'leeds-test'"):
        get_scenario("leeds_test")


def test_nothing_else_loads_the_downloader():
    code = "import sys, sdfscp_gym, sdfscp_baselines; [s.forecast for s in sdfscp_gym.SCENARIOS.values()]"
    assert python(f"{code}; print('pooch' in sys.modules)") == "False\n"


def test_the_start_of_each_series_changes_no_episode():
    series = np.arange(1.0, 241.0).reshape(2, 120).tolist()
    plain, dated = (SCENARIOS["firms"].with_unknown_cash(series, starts) for starts in (None, [0, 500]))
    assert plain.sample(0) == dated.sample(0) and Scenario.from_dict(dated.to_dict()) == dated
    keys = np.arange(50, dtype=np.uint64)
    assert_equal(dated.windows.starts(keys) - plain.windows.starts(keys), 500 * plain.windows.groups(keys))
    with pytest.raises(InputError, match="one period for each firm"):
        plain.replace(receipts_start=[0])
