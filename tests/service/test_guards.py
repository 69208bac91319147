import json
import logging

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from reefdispatch.contract.conditions import Conditions
from reefdispatch.contract.messages import ClockMessage, Outcome, SetpointsMessage, StatusMessage
from reefdispatch.contract.refusal import Refusal
from reefdispatch.control.salvage import salvage
from reefdispatch.service.mqtt import guards
from reefdispatch.service.mqtt.guards import (
    MAX_BURST,
    MAX_NESTING,
    Gate,
    Rejected,
    decode,
    validate,
)
from reefdispatch.service.mqtt.rejections import MAX_SUBJECTS, REASONS, Rejections
from tests.service.samples import at, entry, outcome

MAX_BYTES = 100_000
SEEDED = settings(derandomize=True, max_examples=150, deadline=None)
GOOD = {
    Conditions: b'{"time": "2030-01-01T00:00:00Z", "units": {"gen-3": {"wind_speed_m_s": 8}}}',
    ClockMessage: ClockMessage(run="a", wall_time=at(0), simulated_time=at(0), speed=1)
    .model_dump_json()
    .encode(),
    Outcome: outcome(at(0)).model_dump_json().encode(),
    SetpointsMessage: entry(0).payload.encode(),
    StatusMessage: b'{"status": "online", "instance": "a"}',
}
JSON_VALUES = st.recursive(
    st.none() | st.floats() | st.integers() | st.text('[]{}"\\a'),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text('[]"\\'), inner, max_size=3)
    ),
)


def reading(**more):
    return json.dumps({"time": "2030-01-01T00:00:00Z", **more}).encode()


def verdict(payload, model=Conditions):
    try:
        validate(decode(payload, MAX_BYTES), model)
    except Rejected as rejected:
        return rejected.reason
    return "accepted"


def depth(value):
    if isinstance(value, dict):
        value = list(value.values())
    return 1 + max(map(depth, value), default=0) if isinstance(value, list) else 0


@pytest.mark.parametrize(
    ("payload", "expected"),
    [
        (reading(note="x" * MAX_BYTES), "too_large"),
        (b"[" * 50_000, "too_deep"),
        (b'{"a":' * 5000, "too_deep"),
        (b'"' + b'\\"' * 40_000, "malformed"),
        (b"", "malformed"),
        (b"\xff\xfe{\x00", "malformed"),
        (b"[]", "invalid"),
        (reading(version=2), "invalid"),
        (reading(time="2030-01-01T00:00:00"), "invalid"),
        (reading(time="0001-01-01T00:00:00+10:00"), "invalid"),
        (reading(forecasts=[0] * 1000), "invalid"),
        (reading(note="[" * 100), "accepted"),
        (reading(load_scale=float("nan")), "accepted"),
        (b"\xef\xbb\xbf" + reading() + b"\r\n", "accepted"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_kind_of_bad_message_has_its_reason(payload, expected):
    assert verdict(payload) == expected


@SEEDED
@given(JSON_VALUES, st.integers(MAX_NESTING - 5, MAX_NESTING))
def test_the_nesting_limit_is_exact(value, levels):
    for _ in range(levels):
        value = [[], value]
    is_too_deep = 1 + depth(value) > MAX_NESTING
    assert verdict(reading(note=value)) == ("too_deep" if is_too_deep else "accepted")


@pytest.mark.parametrize("model", GOOD)
@SEEDED
@given(st.data())
def test_a_mangled_message_is_accepted_or_has_a_known_reason(model, data):
    good = GOOD[model]
    cut = data.draw(st.integers(0, len(good)))
    spliced = (
        good[:cut] + data.draw(st.binary(max_size=8)) + good[cut + data.draw(st.integers(0, 8)) :]
    )
    fields = json.loads(good)
    fields[data.draw(st.sampled_from(sorted(fields)))] = data.draw(JSON_VALUES)
    for payload in (spliced, json.dumps(fields).encode()):
        assert verdict(payload, model) in {"accepted", *REASONS}


@pytest.mark.parametrize("model", [Conditions, Outcome])
@SEEDED
@given(st.data())
def test_what_is_salvaged_lacks_only_what_is_named(model, data):
    content = json.loads(model.model_validate_json(GOOD[model]).model_dump_json())
    part, place = content, ()
    while (
        isinstance(inner := part[key := data.draw(st.sampled_from(sorted(part)))], dict) and inner
    ):
        part, place = inner, (*place, key)
    part[key] = data.draw(JSON_VALUES)
    read = salvage(model, content)
    assert all(flaw[: len(place) + 1] == (*place, key)[: len(flaw)] for flaw in read.flaws)
    assert read.message or read.flaws


@pytest.fixture
def frozen_gate(monkeypatch):
    """Time stands still, so the rate's allowance is one burst."""
    monkeypatch.setattr(guards.time, "monotonic", lambda: 0.0)
    taken, rejections = [], Rejections()

    def take(content):
        return (
            [Refusal("stale")] if content["time"] < "2030" else taken.append(content["load_scale"])
        )

    return Gate("conditions", take, MAX_BYTES, rejections), taken, rejections


def test_a_flood_neither_shuts_out_a_good_reading_nor_floods_the_log(frozen_gate, caplog):
    gate, taken, rejections = frozen_gate
    gate.receive(reading(load_scale=1), retained=False)
    for number in range(2 * MAX_BURST):
        gate.receive(b"{", retained=False)
        gate.receive(reading(load_scale=1), retained=False)
        gate.receive(reading(time="2020-01-01T00:00:00Z", load_scale=number), retained=False)
    gate.receive(reading(load_scale=2), retained=False)

    assert taken == [1, 2]
    counted = {reason: count for reason, count in rejections.counts().items() if count}
    assert counted == dict.fromkeys(["malformed", "duplicate", "stale"], 2 * MAX_BURST)
    assert sum(record.levelno >= logging.WARNING for record in caplog.records) == 2


def test_good_messages_past_the_rate_are_dropped_until_time_passes(frozen_gate, monkeypatch):
    gate, taken, rejections = frozen_gate
    for number in range(MAX_BURST + 5):
        gate.receive(reading(load_scale=number), retained=False)
    assert (len(taken), rejections.counts()["rate"]) == (MAX_BURST, 5)

    monkeypatch.setattr(guards.time, "monotonic", lambda: 1.0)
    gate.receive(reading(load_scale=0.5), retained=False)
    assert taken[-1] == 0.5


def test_what_the_broker_has_held_is_no_flood(frozen_gate):
    gate, taken, _ = frozen_gate
    gate.expect_backlog()
    for number in range(2 * MAX_BURST):
        gate.receive(reading(load_scale=number), retained=False)
    assert len(taken) == 2 * MAX_BURST


def test_each_sensor_is_counted_and_named_in_the_log_up_to_a_limit(caplog):
    rejections = Rejections()
    for number in [0, 0, *range(1, MAX_SUBJECTS + 3)]:
        rejections.add("conditions", [Refusal("invalid", f"load-{number}.p_mw", "it is '?'")])
    counts = rejections.sensor_counts()
    assert (counts["load-0.p_mw", "invalid"], counts["other", "invalid"]) == (2, 3)
    assert len(counts) == len(caplog.records) == MAX_SUBJECTS + 1
    assert caplog.records[1].detail == "load-1.p_mw: it is '?'"
