import base64
import json
import threading
from datetime import date
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import fsspec
import pandas as pd
import pytest
from fsspec.implementations.local import LocalFileSystem

from tests.operations.delivery.forecasts import delivered, farm_with, forecast_of, send
from windcast.errors import ConfigError, WindcastError
from windcast.operations.delivery.records import sent_contents, sent_records
from windcast.operations.issuing import DeliveryError, issue

AT_ONCE = {"retry_delay": "0s"}


@pytest.fixture
def recipient():
    """A server that takes PUT requests, after refusing as many as it is told to."""

    class Handler(BaseHTTPRequestHandler):
        def do_PUT(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            server.requests.append((self.path, self.headers["Authorization"], body))
            server.answering.wait()
            usual = 503 if len(server.requests) <= server.refusals else 201
            status, location = server.answers.get(self.path.partition("?")[0], (usual, None))
            self.send_response(status)
            if location:
                self.send_header("Location", location)
            self.end_headers()

        def do_GET(self):
            self.send_response(200 if self.path == "/login" else 404)
            self.end_headers()

        def log_message(self, *_):
            pass

    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.requests, server.refusals, server.answering = [], 0, threading.Event()
    server.answers = {}  # by path, a status and where it redirects to
    server.answering.set()
    server.url = f"http://trader:hunter%2F2@127.0.0.1:{server.server_port}/{{day}}.csv?code=open-sesame"
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    yield server
    server.answering.set()
    server.shutdown()
    server.server_close()


def test_urls_get_the_same_bytes_as_a_path(tmp_path):
    memory = f"memory://{tmp_path.name}/out.csv"
    send(farm_with(tmp_path, "out.csv", f"file://{tmp_path}/far/out.csv", memory))
    with fsspec.open(memory) as file:
        assert file.read() == (tmp_path / "out.csv").read_bytes() == (tmp_path / "far/out.csv").read_bytes()


def test_a_refusal_is_tried_again(tmp_path, recipient):
    recipient.refusals = 2
    farm = farm_with(tmp_path, {"to": recipient.url} | AT_ONCE)
    [record], _ = send(farm)
    login = "Basic " + base64.b64encode(b"trader:hunter/2").decode()
    assert (
        recipient.requests
        == [("/2024-06-20.csv?code=open-sesame", login, sent_contents(farm, record["id"]))] * 3
    )


def test_a_failure_is_raised_after_the_others_went_out_and_shows_no_secret(tmp_path, recipient):
    recipient.refusals = 99
    farm = farm_with(tmp_path, {"to": recipient.url, "retries": 1} | AT_ONCE, "out.csv")
    with pytest.raises(DeliveryError, match=r"2024-06-20\.csv in 2 tries.*503") as failure:
        send(farm)
    assert len(pd.read_csv(tmp_path / "out.csv")) == 96
    assert [record["status"] for record in sent_records(farm, None, None, [])] == ["delivered", "failed"]
    assert f"Delivered {tmp_path / 'out.csv'}" in str(failure.value)
    assert [(each.kind, each.severity) for each in failure.value.findings] == [("delivery_failed", "error")]
    stored = [f"{file}{file.read_text()}" for file in (tmp_path / "store").rglob("*.json")]
    for text in (str(failure.value), repr(farm), farm.model_dump_json(), *stored):
        assert "hunter" not in text and "sesame" not in text


def test_a_silent_server_is_given_up_on_once_for_all_stations(tmp_path, recipient):
    recipient.answering.clear()
    delivery = {"to": recipient.url.replace("day", "station"), "timeout": "1s", "retries": 0}
    with pytest.raises(DeliveryError, match=r"b\.csv in 1 try.*no answer within 1s"):
        send(farm_with(tmp_path, delivery, "out.csv"), stations="ab")
    assert len(recipient.requests) <= 1 and (tmp_path / "out.csv").exists()


@pytest.mark.parametrize(
    ("status", "location"),
    [
        *[(status, "/login") for status in (301, 302, 303, 307, 308)],
        (303, "/moved/2024-06-20.csv"),
        (307, "http://localhost:{port}/moved/2024-06-20.csv"),
    ],
)
def test_a_redirect_that_may_lose_the_file_or_leak_the_login_fails(tmp_path, recipient, status, location):
    recipient.answers["/2024-06-20.csv"] = status, location.format(port=recipient.server_port)
    with pytest.raises(DeliveryError, match=f"in 1 try: it answered {status}, a redirect to"):
        send(farm := farm_with(tmp_path, recipient.url))
    assert len(recipient.requests) == 1
    assert [record["status"] for record in sent_records(farm, None, None, [])] == ["failed"]


@pytest.mark.parametrize("status", [307, 308])
def test_a_file_follows_a_move_on_the_same_server(tmp_path, recipient, status):
    recipient.answers["/2024-06-20.csv"] = status, "/moved/2024-06-20.csv"
    [record], _ = send(farm := farm_with(tmp_path, recipient.url))
    first, second = recipient.requests
    assert second == ("/moved/2024-06-20.csv", first[1], sent_contents(farm, record["id"]))


def test_a_signed_url_takes_a_fallback_without_its_marker_but_not_over_the_model(tmp_path, recipient):
    recipient.answers["/bid.csv.fallback"] = 403, None
    path = "/bid.csv?X-Amz-Credential=key%2F2024&X-Amz-Signature=0123abcd"
    farm = farm_with(
        tmp_path, {"to": f"http://127.0.0.1:{recipient.server_port}{path}", "columns": ["power"]}
    )
    [fallback], warnings = send(farm, source="climatology")
    assert "is not marked as a fallback" in warnings and "0123abcd" not in warnings
    [model], _ = send(farm, extra=1)
    assert send(farm, source="climatology")[0] == []
    arrived = [body for target, _, body in recipient.requests if target == path]
    assert arrived == [sent_contents(farm, record["id"]) for record in (fallback, model)]


def test_two_farms_share_an_endpoint_only_if_it_can_tell_them_apart(tmp_path, recipient):
    def send_as(name, query):
        url = f"http://127.0.0.1:{recipient.server_port}/bid.csv?{query}"
        return send(farm_with(tmp_path, url, name=name))[0]

    assert send_as("north", "site=north") and send_as("south", "site=south") and send_as("east", "sig=111111")
    with pytest.raises(DeliveryError, match=r"farm 'east'.*farm 'west'"):
        send_as("west", "sig=222222")
    assert len(recipient.requests) == 3


class FailingHalfway(LocalFileSystem):
    """A far side that shows a file while it is written, as SFTP does."""

    protocol, fails = "halfway", False

    @classmethod
    def _strip_protocol(cls, path):
        return path.removeprefix("halfway://")

    def pipe_file(self, path, value):
        Path(path).write_bytes(value[:100] if self.fails else value)
        if self.fails:
            raise ConnectionResetError


def test_a_broken_transfer_leaves_the_earlier_file_whole(tmp_path, monkeypatch):
    fsspec.register_implementation("halfway", FailingHalfway, clobber=True)
    farm = farm_with(tmp_path, {"to": f"halfway://{tmp_path}/far/out.csv"} | AT_ONCE)
    [record], _ = send(farm)
    monkeypatch.setattr(FailingHalfway, "fails", True)
    with pytest.raises(DeliveryError, match="ConnectionResetError"):
        send(farm, day="2024-06-20")
    assert [file.read_bytes() for file in (tmp_path / "far").iterdir()] == [sent_contents(farm, record["id"])]


@pytest.mark.parametrize(
    ("delivery", "message"),
    [
        ({"to": "unused.csv/out.csv"}, "Could not deliver"),
        ({"to": "unused.csv"}, "is an input of 'test'"),
        ({"to": "unheard-of://host/out.csv"}, "Protocol not known"),
        ({"to": "out.csv", "stations": "total"}, "needs forecast.total"),
    ],
)
def test_what_cannot_be_delivered_fails(tmp_path, delivery, message):
    with pytest.raises(DeliveryError, match=message):
        send(farm_with(tmp_path, delivery | AT_ONCE))
    assert (tmp_path / "unused.csv").read_text() == "readings"


def test_a_fallback_is_marked_by_its_column_or_else_by_a_file(tmp_path):
    farm = farm_with(tmp_path, "full.csv", {"to": "bare.csv", "columns": ["time", "power"]})
    records, warnings = send(farm, source="climatology")
    assert all(record["fallback"] for record in records) and "bare.csv holds a fallback" in warnings
    assert set(pd.read_csv(tmp_path / "full.csv")["source"]) == {"climatology"}
    assert list(pd.read_csv(tmp_path / "bare.csv")) == ["time", "power"]
    [marker] = tmp_path.glob("*.fallback")
    assert (marker.name, json.loads(marker.read_text())["sources"]) == ("bare.csv.fallback", ["climatology"])
    assert send(farm)[1] == "" and not marker.exists()


def test_an_earlier_origin_does_not_replace_a_later_one(tmp_path):
    farm = farm_with(tmp_path, "newest.csv", "{day}.csv")
    send(farm)
    newest = (tmp_path / "newest.csv").read_bytes()
    [record], warnings = send(farm, day="2024-06-01")
    assert record["to"].endswith("2024-06-02.csv") and "holds the later forecast" in warnings
    assert (tmp_path / "newest.csv").read_bytes() == newest
    (tmp_path / "newest.csv").unlink()
    assert len(send(farm, day="2024-06-01")[0]) == 2


def test_some_stations_replace_only_their_own_files_and_never_the_total(tmp_path):
    deliveries = ["all.csv", "{station}.csv", {"to": "sum.csv", "stations": ["total"]}]
    farm = farm_with(tmp_path, *deliveries, **{"forecast.total": True})
    assert len(send(farm, stations="abc", total=True)[0]) == 6
    records, warnings = send(farm, wanted=["a", "b"], day="2024-06-20", stations="ab", total=True)
    assert [Path(record["to"]).name for record in records] == ["a.csv", "b.csv"]
    assert "it holds stations c, total too" in warnings and "Not delivered to sum.csv" in warnings


def test_a_look_sends_nothing(tmp_path):
    look = forecast_of(farm_with(tmp_path, "out.csv"), issued=False)
    assert issue(look, None, (), []) == [] == look.findings
    assert not (tmp_path / "out.csv").exists()


def test_a_total_that_the_forecast_lacks_is_degraded_and_the_stations_go_out(tmp_path):
    farm = farm_with(
        tmp_path, "{station}.csv", {"to": "sum.csv", "stations": "total"}, **{"forecast.total": True}
    )
    [record] = delivered(live := forecast_of(farm))
    assert record["stations"] == ["a"] and not (tmp_path / "sum.csv").exists()
    assert [(each.kind, each.severity) for each in live.findings] == [("not_delivered", "degraded")]


def test_a_total_asked_for_by_hand_stays_out_of_the_files(tmp_path):
    assert send(farm_with(tmp_path, "out.csv"), stations="ab", total=True)[0][0]["stations"] == ["a", "b"]


@pytest.mark.parametrize("remote", [False, True])
def test_each_sending_can_be_shown_exactly_after_the_file_is_gone(tmp_path, monkeypatch, remote):
    if remote:
        monkeypatch.setenv("WINDCAST_STORE", f"memory://{tmp_path.name}")
        monkeypatch.setenv("WINDCAST_HOME", str(tmp_path / "worker"))
    farm, file, contents = farm_with(tmp_path, "out.parquet"), tmp_path / "out.parquet", []
    for about in ({"source": "climatology"}, {}, {}, {"day": "2024-06-20"}):
        send(farm, **about)
        contents.append(file.read_bytes())
    file.unlink()
    monkeypatch.setenv("WINDCAST_HOME", str(tmp_path / "desk"))
    records = sent_records(farm, None, None, [])
    assert [sent_contents(farm, record["id"]) for record in records] == contents
    assert contents[0] != contents[1] == contents[2]
    assert sent_records(farm, date(2024, 6, 20), 2, []) == records[1:3]


def test_a_changed_copy_is_not_shown_as_what_was_sent(tmp_path):
    [record], _ = send(farm := farm_with(tmp_path, "out.csv"))
    next((tmp_path / "store").rglob("*.bin")).write_text("edited")
    with pytest.raises(WindcastError, match="has changed since it was sent"):
        sent_contents(farm, record["id"])
    with pytest.raises(ConfigError, match="no file with the id"):
        sent_contents(farm, "*")


def test_a_store_that_is_down_does_not_stop_a_delivery(tmp_path):
    (tmp_path / "store").write_text("in the way")
    _, warnings = send(farm_with(tmp_path, "out.csv"))
    assert (tmp_path / "out.csv").exists() and "No copy of" in warnings
