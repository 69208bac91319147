"""The status page in a real browser."""

from dataclasses import replace

import pytest
from playwright.sync_api import expect

from reefdispatch.service.monitoring.status import Status
from reefdispatch.service.monitoring.web import serve
from tests.service.web.browser import LAPTOP, PHONE, chromium, new_page
from tests.service.web.snapshots import (
    HOUR,
    LOW_VOLTAGE,
    NOON,
    chain_scenario,
    entry,
    grid_state,
    outcome,
    shipped,
    snapshot,
    verdict,
)

pytestmark = pytest.mark.needs("chromium")
ANY_PORT = "127.0.0.1:0"


@pytest.fixture(scope="module")
def scenario():
    return shipped()


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture
def page(browser):
    """Its script must not fail, break the content security policy, or ask another host."""
    faults = []

    def note_console(message):
        if message.type == "error" and "net::ERR_" not in message.text:
            faults.append(message.text)

    def note_request(request):
        if not request.url.startswith("http://127.0.0.1:"):
            faults.append(request.url)

    with new_page(browser, viewport=LAPTOP) as opened:
        opened.on("pageerror", lambda error: faults.append(error))
        opened.on("console", note_console)
        opened.on("request", note_request)
        yield opened
    assert not faults


def test_it_follows_the_daemon_from_empty_to_live_to_gone_and_back(page, scenario):
    status = Status()
    with serve(ANY_PORT, scenario, status) as server:
        page.goto(server.url)
        expect(page.locator("h1")).to_have_text("Waiting for the first dispatch")
        expect(page.locator("#notes")).to_contain_text("the solver is starting")
        expect(page.locator(".bus.dark")).to_have_count(57)

        entries = [entry(scenario, NOON - hours * HOUR) for hours in range(47, -1, -1)]
        status.snapshot = snapshot(*entries, outcome=outcome(scenario))
        expect(page.locator("h1")).to_have_text("The grid is secure")
        expect(page.locator(".value")).to_have_text(["$32,671/h", "$33,000/h", "−$69/h", "$300"])
        expect(page.locator("#figures")).to_contain_text("$72,000 a month")
        expect(page.locator("#generation rect.s0")).to_have_count(48)
        expect(page.locator("#setpoints tbody tr")).to_have_count(7 + 15)
        expect(page.locator("#violations")).to_be_hidden()

    expect(page.locator("h1")).to_have_text("No contact with the controller")
    status.snapshot = snapshot(*entries, now=NOON + 2 * HOUR)
    with serve(f"127.0.0.1:{server.port}", scenario, status):
        expect(page.locator("h1")).to_have_text("No dispatch is in force")


def test_a_violation_is_named_with_its_cause_and_marked_on_the_grid(page, scenario):
    grid = grid_state(scenario, {"bus-31": 0.9}, {"branch-8": 120, "branch-9": 80})
    del grid.flow_mva["branch-3"]
    insecure = entry(scenario, grid=grid, status="insecure", reason="Why", violations=[LOW_VOLTAGE])
    with serve(ANY_PORT, scenario, Status(snapshot(insecure))) as server:
        page.goto(server.url)
        expect(page.locator("h1")).to_have_text("The dispatch is not secure")
        expect(page.locator("#detail")).to_have_text("12:00–13:00: Why.")
        expect(page.locator("#violations td")).to_contain_text(
            ["12:00–13:00", "After the loss of branch-50: low voltage at bus-34"]
        )
        for mark in (".bus.blamed", ".bus.broken", ".branch.broken", ".branch.l2", ".branch.off"):
            expect(page.locator(mark)).to_have_count(1)
        page.locator(".bus.broken").hover()
        expect(page.locator("#readout")).to_contain_text("bus-31: 0.900 pu")


def test_the_headline_follows_the_live_verdict(page, scenario):
    planned, broken = entry(scenario), [LOW_VOLTAGE | {"outage": None}]
    status = Status(snapshot(planned))
    with serve(ANY_PORT, scenario, status) as server:
        for fields, title, tone in [
            ({"state": "insecure", "violations": broken}, "The grid is no longer secure", "bad"),
            ({"state": "unknown"}, "It is not known whether the grid is secure", "warning"),
            ({"state": "secure"}, "Secure, with too little margin", "warning"),
        ]:
            status.snapshot = snapshot(planned, security=verdict(planned, reason="why", **fields))
            page.goto(server.url)
            expect(page.locator("h1")).to_have_text(title)
            expect(page.locator("#headline")).to_have_class(tone)
            expect(page.locator("#detail")).to_contain_text("why")
            expect(page.locator("#violations")).to_be_visible(visible=tone == "bad")


def test_a_secure_plan_does_not_hide_what_the_plant_reports(page, scenario):
    broken = outcome(scenario, violations=[LOW_VOLTAGE | {"outage": None}])
    with serve(ANY_PORT, scenario, Status(snapshot(entry(scenario), outcome=broken))) as server:
        page.goto(server.url)
        expect(page.locator("#violations")).to_contain_text("Measured")


def test_names_are_text_and_even_long_ones_fit_a_phone(page, scenario):
    name = "<b>North&South</b>" * 4
    units = replace(scenario.grid.units, ids=(name, "constructor", *scenario.grid.units.ids[2:]))
    named = replace(scenario, name=name, grid=replace(scenario.grid, units=units))
    violations = [LOW_VOLTAGE | {"element": name, "outage": name}]
    fallback = entry(named, status="fallback", reason=name, violations=violations)
    page.set_viewport_size(PHONE)
    with serve(ANY_PORT, named, Status(snapshot(fallback))) as server:
        page.goto(server.url)
        for part in ("identity", "detail", "violations", "diagram", "generation", "setpoints"):
            expect(page.locator(f"#{part}")).to_contain_text(name)
        expect(page.locator("b")).to_have_count(0)
        assert page.locator("html").evaluate("root => root.scrollWidth") == PHONE["width"]


def test_a_large_grid_gets_a_short_legend_and_labels_on_zooming(page, tmp_path):
    chain = chain_scenario(tmp_path, 100)
    with serve(ANY_PORT, chain, Status(snapshot(entry(chain)))) as server:
        page.goto(server.url)
        expect(page.locator(".bus")).to_have_count(100)
        expect(page.locator("#generation rect.others")).to_contain_text("all others 920.0 MW")
        expect(page.locator("#diagram.labelled")).to_have_count(0)
        for _ in range(3):
            page.get_by_label("Zoom in").click()
        expect(page.locator("#diagram.labelled")).to_have_count(1)
