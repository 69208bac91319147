import json
import logging

import pytest

from reefdispatch.contract.controller_settings import LogSettings
from reefdispatch.service.logs import Throttle, configure_logging


@pytest.fixture
def logged(capsys, monkeypatch):
    monkeypatch.setattr(logging.root, "handlers", [])

    def log_once(log_format):
        configure_logging(LogSettings(format=log_format))
        logging.getLogger("reefdispatch.a").info("dispatch", extra={"cost": 1.5, "why": "a\nb c=d"})
        logging.getLogger("library").info("chatter")
        return capsys.readouterr().err.splitlines()

    yield log_once
    logging.captureWarnings(False)
    for package in ("reefdispatch", "reefsim"):
        logging.getLogger(package).setLevel(logging.NOTSET)


def test_text_from_outside_stays_in_its_field(logged):
    (line,) = logged("text")
    assert line.endswith('Z INFO    dispatch cost=1.5 why="a\\nb c=d"')


def test_json_logs_have_one_object_on_each_line(logged):
    (line,) = logged("json")
    expected = {"level": "info", "event": "dispatch", "cost": 1.5, "why": "a\nb c=d"}
    assert json.loads(line).items() >= expected.items()


def test_a_throttle_says_how_much_it_held_back(monkeypatch):
    times_s = iter([0, 1, 2, 2, 61])
    throttle = Throttle(period_s=60)
    with monkeypatch.context() as patch:
        patch.setattr("time.monotonic", lambda: next(times_s))
        assert [throttle.admit(kind) for kind in "aaaba"] == [1, 0, 0, 1, 3]
