"""Puts the daemon together with its journal and its web server, and runs it."""

import logging
import math
import signal
from contextlib import ExitStack
from datetime import timedelta
from pathlib import Path

from reefdispatch.scenario.model import Scenario
from reefdispatch.service.daemon import Daemon
from reefdispatch.service.journal.database import Journal, claim
from reefdispatch.service.journal.origin import origin_of
from reefdispatch.service.journal.writer import JournalWriter
from reefdispatch.service.monitoring import web

FEWEST_KEPT = 3  # The last interval, this one and the next.

log = logging.getLogger(__name__)


def launch(scenario: Scenario, source: str) -> None:
    """Returns after SIGTERM or SIGINT."""
    settings = scenario.settings.controller
    with ExitStack() as held:
        journal = None
        if settings.state:
            folder = Path(settings.state).expanduser()
            held.enter_context(claim(folder))
            journal = Journal(folder)
        writer = JournalWriter(journal, origin_of(scenario, source), _kept(scenario))
        daemon = Daemon(scenario, writer)
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: daemon.stop())
        server = held.enter_context(web.serve(settings.http, scenario, daemon.status))
        fields = {
            "scenario": scenario.name,
            "clock": settings.clock,
            "http": server.url,
            "journal": journal.path if journal else "none, since there is no --state",
        }
        log.info("starting; the first start compiles the solver", extra=fields)
        for note in scenario.notes:
            log.warning("note: %s", note)
        daemon.run()
    log.info("stopped")


def _kept(scenario: Scenario) -> int | None:
    days = scenario.settings.controller.retention_days
    if days is None:
        return None
    return max(FEWEST_KEPT, math.ceil(timedelta(days=days) / scenario.interval))
