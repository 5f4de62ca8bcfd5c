import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import closing
from http.client import HTTPConnection

import pytest

from tests.evaluation.tables import HOSTILE, MARKUP, awkward_runs, hostile_run, make_details
from windcast.evaluation.outputs import write_evaluation

pytestmark = pytest.mark.slow
sync_api = pytest.importorskip("playwright.sync_api")
PATIENCE_MS = 120_000  # other tests share the cores
expect = sync_api.expect
expect.set_options(timeout=PATIENCE_MS)
OFFLINE = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not program:
        pytest.skip("no Chromium on PATH")
    with sync_api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=OFFLINE)


@pytest.fixture
def page(browser):
    """A page that must neither log an error nor ask for anything but its own file."""
    faults = []
    with browser.new_page(viewport={"width": 1200, "height": 900}, timezone_id="America/Lima") as page:
        page.set_default_timeout(PATIENCE_MS)
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda message: faults.append(message.text))
        page.on("request", lambda request: request.url.endswith("report.html") or faults.append(request.url))
        yield page
    assert not faults


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    write_evaluation(folder, *hostile_run(), plots=False)
    return folder / "report.html"


def draw_every_view(page):
    """Show each view of each chart and point at it; return the number of views."""
    return page.evaluate(
        """() => [...document.querySelectorAll("figure")].flatMap((figure) => {
            const select = figure.querySelector("select");
            return [...(select?.options ?? [null])].map((option) => {
                if (option) { option.selected = true; select.dispatchEvent(new Event("change")); }
                const drawing = figure.querySelector("svg"), box = drawing.getBoundingClientRect();
                const place = {clientX: box.x + box.width / 2, clientY: box.y + 40};
                drawing.dispatchEvent(new PointerEvent("pointermove", place));
                const drawn = drawing.innerHTML + document.getElementById("tip").innerHTML;
                if (/NaN|Infinity|undefined/.test(drawn)) throw Error(figure.innerText);
                for (const label of drawing.querySelectorAll("text")) {
                    const {left, right, width} = label.getBoundingClientRect();
                    const cut = width && (left < box.left - 1 || right > box.right + 1);
                    if (cut) throw Error(`${label.textContent} is cut off`);
                }
            });
        }).length"""
    )


def test_every_view_draws_and_names_stay_text(page, report):
    page.goto(report.as_uri())
    assert draw_every_view(page) > 40
    assert page.evaluate("window.ran") is None and page.locator("img").count() == 0
    assert page.locator("h1").inner_text() == MARKUP
    legend = page.locator("figure", has_text="Error by lead").first.locator(".legend button")
    assert set(legend.all_inner_texts()) == {*HOSTILE, "persistence"}


def test_the_fan_zooms_and_tells_values_on_the_farms_clock(page, report):
    table, *_ = hostile_run()
    last = table[table["station"] == "total"].sort_values("time").iloc[-1]
    page.goto(report.as_uri())
    fan = page.locator("figure").first
    drawing = fan.locator("svg").first
    box = drawing.bounding_box()
    drawing.hover(position={"x": box["width"] - 2, "y": 100})
    expect(page.locator("#tip")).to_contain_text(f"{last['time']:%Y-%m-%d %H:%M}")
    expect(page.locator("#tip")).to_contain_text(f"Measured: {float(format(last['actual'], '.4g')):,g}")

    whole = drawing.text_content()
    drawing.drag_to(drawing, source_position={"x": 400, "y": 100}, target_position={"x": 480, "y": 100})
    assert ":00" in drawing.text_content() and ":00" not in whole
    drawing.dblclick()
    assert drawing.text_content() == whole
    fan.get_by_label("Zoom in").click()
    assert drawing.text_content() != whole


def test_bars_and_cells_tell_the_values_of_their_row(page, report):
    page.goto(report.as_uri())
    weights = page.locator("figure", has=page.get_by_role("button", name="Weight")).locator("svg").first
    weights.hover(position={"x": weights.bounding_box()["width"] - 30, "y": 18})
    expect(page.locator("#tip")).to_have_text("powerWeight: 0.6")
    attention = page.locator("figure", has_text="Attention").locator("svg").first
    attention.hover(position={"x": attention.bounding_box()["width"] - 8, "y": 28})
    expect(page.locator("#tip")).to_contain_text("Lead 1Position: -1Attention: 0.0")


def test_a_narrow_window_does_not_scroll_sideways(page, report):
    page.set_viewport_size({"width": 340, "height": 700})
    page.goto(report.as_uri())
    assert page.evaluate("document.documentElement.scrollWidth") <= 340


def test_awkward_tables_draw(page, tmp_path):
    for case, (table, farm) in awkward_runs().items():
        write_evaluation(tmp_path / case, table, farm, make_details(farm), plots=False)
        page.goto((tmp_path / case / "report.html").as_uri())
        assert draw_every_view(page) > 5, case


@pytest.fixture
def mlflow_server(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    command = [sys.executable, "-m", "mlflow", "server", "--host=127.0.0.1", f"--port={port}", "--workers=1"]
    command.append(f"--backend-store-uri=sqlite:///{tmp_path}/mlflow.db")
    quiet = {
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
        "MLFLOW_DISABLE_TELEMETRY": "true",
        "MLFLOW_MODEL_CATALOG_URI": "",
    }
    server = subprocess.Popen(command, cwd=tmp_path, env=os.environ | quiet, start_new_session=True)
    try:
        while not is_healthy(port):
            assert server.poll() is None, "MLflow did not start"
            time.sleep(0.5)
        yield f"http://127.0.0.1:{port}"
    finally:
        if server.poll() is None:
            os.killpg(server.pid, signal.SIGKILL)
        server.wait()


def is_healthy(port):
    with closing(HTTPConnection("127.0.0.1", port, timeout=120)) as connection:
        try:
            connection.request("GET", "/health")
            return connection.getresponse().status == 200
        except ConnectionError:
            return False


def test_it_works_in_mlflows_artifact_view(browser, report, mlflow_server, tmp_path):
    with browser.new_page(viewport={"width": 1500, "height": 1000}) as page:
        page.set_default_timeout(PATIENCE_MS)
        created = page.request.post(
            f"{mlflow_server}/api/2.0/mlflow/runs/create", data={"experiment_id": "0"}
        )
        run = created.json()["run"]["info"]["run_id"]
        artifacts = f"{mlflow_server}/api/2.0/mlflow-artifacts/artifacts/0/{run}/artifacts"
        assert page.request.put(f"{artifacts}/report.html", data=report.read_bytes()).ok
        page.goto(f"{mlflow_server}/#/experiments/0/runs/{run}/artifacts/report.html")
        frame = page.frame_locator("iframe[sandbox]")
        frame.get_by_role("link", name="Forecasts").click()
        drawing = frame.locator("figure svg").first
        expect(drawing).to_be_in_viewport()
        drawing.hover()
        expect(frame.locator("#tip")).to_contain_text("Measured")
        page.screenshot(path=tmp_path / "mlflow.png")
