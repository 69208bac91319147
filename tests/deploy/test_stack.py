"""One running loop, seen as Prometheus, Grafana, a browser and an integrator would see it.

It runs in real time, and a count ends each search. So nothing races a clock.
"""

import json
import re
import shutil
import subprocess
import sys
from contextlib import suppress
from datetime import UTC, datetime, timedelta

import pytest
from jsonschema import Draft7Validator, Draft202012Validator
from playwright.sync_api import expect

from reefdispatch import load_scenario
from reefsim.weather import World
from tests.deploy.files import DOCS, alert_rules, panels
from tests.deploy.stack import DEVICE, SERVICES, Stack
from tests.service.web.browser import chromium, new_page
from tests.service.web.snapshots import samples
from tests.support.processes import Processes
from tests.support.recorder import Recorder
from tests.support.waiting import free_port, http_get

pytestmark = pytest.mark.needs("mosquitto")
METRIC_NAME = re.compile(r"reefdispatch_(\w+)")
COUNTED = "--budget", 600, "--set", "solver.evaluations=600", "--set", "solver.refine=false"
HOUR = timedelta(hours=1)


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    with Processes(tmp_path_factory.mktemp("stack")) as processes:
        running = Stack(processes)
        running.start_mosquitto()
        if shutil.which("prometheus"):  # Its first two scrapes take 15 s, so its test comes last.
            running.prometheus = running.start_prometheus()
        login = "viewer", running.password("viewer")
        running.traffic = processes.enter_context(Recorder(running.broker_port, login=login))
        login = "simulator", running.password("simulator")
        running.plant = processes.enter_context(Recorder(running.broker_port, login=login))
        address = f"127.0.0.1:{running.http_port}"
        controller = running.start("controller", "--http", address, *COUNTED)
        controller.wait_for(lambda: running.traffic.on("status/controller"), "the controller")
        report_past_hours(running, controller)
        simulator = running.start("simulator", "--speed", 1)
        simulator.wait_for(
            lambda: any(one["dispatch_id"] for one in running.traffic.messages("outcome"))
        )
        simulator.wait_for(lambda: "realised_cost_dollars_per_hour" in metrics(running.http_port))
        yield running


def report_past_hours(stack, controller):
    """On a clock that asks for no dispatch, until the forecasts have a score."""
    world, now = World(load_scenario(SERVICES["simulator"]["command"][2]), 0), datetime.now(UTC)
    for time in (now - 3 * HOUR, now - 2 * HOUR, now - HOUR):
        set_clock(stack, time, run="past", first_interval=now + 9 * HOUR)
        stack.plant.publish("conditions", world.conditions(time))
    stack.plant.publish("conditions", {"time": time, "loads": None})  # For a refusal's series.
    controller.wait_for(lambda: "forecast_error_mw gen-2" in metrics(stack.http_port), "a score")


def set_clock(stack, time, **fields):
    tie = {"wall_time": datetime.now(UTC), "simulated_time": time, "speed": 1}
    stack.plant.publish("clock", fields | tie, retain=True)


def metrics(port):
    return samples(http_get(port, "/metrics")[1])


def schema(name):
    return json.loads((DOCS / "schemas" / name).read_text())


@pytest.mark.needs("promtool")
def test_the_scrape_passes_the_lint(stack):
    status, scrape = http_get(stack.http_port, "/metrics")
    lint = subprocess.run(
        ["promtool", "check", "metrics"], input=scrape, capture_output=True, text=True
    )
    assert (status, lint.returncode, lint.stderr) == (200, 0, "")


def test_the_alerts_and_the_manual_name_the_metrics_that_exist(stack):
    scrape = http_get(stack.http_port, "/metrics")[1]
    exported = set(re.findall(r"^# TYPE reefdispatch_(\w+)", scrape, re.MULTILINE))
    assert {name for rule in alert_rules() for name in METRIC_NAME.findall(rule["expr"])} < exported
    manual = (DOCS / "monitoring.md").read_text().partition("## Metrics")[2].partition("\n## ")[0]
    first_cells = " ".join(re.findall(r"^\| (.*?) \|", manual, re.MULTILINE))
    assert set(re.findall(r"`(\w+)", first_cells)) == exported


def test_the_traffic_is_what_the_asyncapi_document_and_the_schemas_say(stack):
    stack.traffic.wait_for("setpoints/active")
    document = schema("asyncapi.json")
    for model in document["components"]["schemas"].values():
        model.setdefault("additionalProperties", False)  # No field may be undocumented.
    received = {message.topic: message.json for message in list(stack.traffic.received)}
    for channel in document["channels"].values():
        address = channel["address"].removeprefix("reefdispatch/{site}/")
        topics = [topic for topic in received if re.fullmatch(re.sub("{.*}", ".+", address), topic)]
        assert topics, f"nothing was seen on {address}"
        (name,) = channel["messages"]
        payload = document["components"]["messages"][name]["payload"]
        for message in map(received.pop, topics):
            Draft7Validator(payload | {"components": document["components"]}).validate(message)
            Draft202012Validator(schema(f"{name}.schema.json")).validate(message)
    assert not received


@pytest.mark.needs("mosquitto_sub")
def test_the_health_checks_pass(stack):
    stack.check_health()


@pytest.mark.needs("chromium")
def test_the_page_shows_the_running_loop(stack):
    with chromium() as browser:
        page = new_page(browser)
        page.goto(f"http://127.0.0.1:{stack.http_port}")
        expect(page.locator(".value")).to_have_text([re.compile(r"\$[\d,]+")] * 4)
        expect(page.locator(".bus:not(.dark)")).to_have_count(57)
        period = page.locator("#setpoints-period")
        before = period.inner_text()
        set_clock(stack, datetime.now(UTC) + HOUR, **stack.traffic.messages("clock")[-1])
        expect(period).not_to_have_text(before)


@pytest.mark.needs("mosquitto_pub")
def test_the_examples_feed_a_controller_and_follow_it_on_the_wall_clock(stack):
    site, port = "meters", free_port()
    login = "-u", "simulator", "-P", stack.password("simulator")
    publish = DOCS / "examples/publish-conditions.sh", "-h", "127.0.0.1", "-p", stack.broker_port
    assert stack.processes.start("publish", *publish, *login, env={"SITE": site}).wait() == 0
    flags = "--site", site, "--clock", "wall", "--http", f"127.0.0.1:{port}", *COUNTED
    stack.start("controller", *flags)
    with Recorder(stack.broker_port, site, login=("viewer", stack.password("viewer"))) as traffic:
        device = stack.processes.start(
            "device",
            *(sys.executable, DOCS / "examples/device.py", DEVICE),
            *("--port", stack.broker_port, "--site", site),
            env={"MQTT_PASSWORD": stack.password(DEVICE)},
        )
        device.wait_for_log("}\n")
        applied = json.loads(device.stdout.splitlines()[0].removeprefix("apply "))
        dispatch = traffic.wait_for("setpoints", lambda one: one["id"] == applied["dispatch_id"])

    (unit,) = (unit for unit in dispatch["setpoints"]["generators"] if unit["id"] == DEVICE)
    assert applied["p_mw"] == unit["p_mw"]
    values = metrics(port)
    assert "reading_age_seconds" in values
    assert values["fallbacks_total readings"] == 0
    assert not any(count for name, count in values.items() if name.startswith("rejected_messages"))


@pytest.mark.needs("prometheus")
def test_every_panel_gets_data_from_prometheus(stack):
    variables = {
        "$instance": f"127.0.0.1:{stack.http_port}",
        "$__range": "6h",
        "$__rate_interval": "1m",
    }
    empty = {
        re.sub(r"\$\w+", lambda match: variables[match[0]], target["expr"])
        for panel in panels()
        for target in panel["targets"]
    }
    assert len(empty) > 30

    def all_have_data():
        for query in list(empty):
            if any(series["value"][1] != "NaN" for series in stack.query(query)):
                empty.remove(query)
        return not empty

    def health():
        groups = json.loads(http_get(stack.prometheus_port, "/api/v1/rules")[1])["data"]["groups"]
        return [rule["health"] for group in groups for rule in group["rules"]]

    with suppress(TimeoutError):
        stack.prometheus.wait_for(
            lambda: stack.query("rate(up[1m])") and all_have_data() and "unknown" not in health()
        )
    assert not empty
    assert health() == ["ok"] * len(alert_rules())
