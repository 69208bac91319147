"""The core under random faults, and proof that the oracle catches what it is there for."""

import pytest

from reefdispatch.control import reports
from reefdispatch.control.orders import Orders
from reefdispatch.control.salvage import Salvaged, salvage
from reefdispatch.control.verdict import LiveVerdict
from tests.control.oracle import Broken
from tests.control.random_site import FAULTS, RandomSite
from tests.control.rig import Rig


@pytest.mark.parametrize("seed", range(2))
def test_no_fault_makes_a_verdict_false_an_order_impossible_or_an_interval_lost(seed):
    counts = RandomSite(seed).run(hours=12, faults=len(FAULTS))
    assert min(counts["confirmed by a power flow"], counts["unknown"], counts["moves"]) > 5


def drop_a_message_for_one_bad_value(patch):
    def whole_or_nothing(model, content):
        read = salvage(model, content)
        return Salvaged(model(time=content["time"]), {}) if read.flaws else read

    patch.setattr(reports, "salvage", whole_or_nothing)


def lose_what_is_sent_while_it_is_away(patch):
    start = Rig.start

    def with_a_clean_session(rig, settings):
        for event in rig._session:
            rig.site.before(event)
        rig._session.clear()
        start(rig, settings)

    patch.setattr(Rig, "start", with_a_clean_session)


def give_each_revision_a_whole_allowance(patch):
    patch.setattr(Orders, "travelled", lambda *_: {})


def decide_the_verdict_once(patch):
    def is_same_dispatch(verdict, picture):
        return (
            bool(verdict._checked) and verdict._checked.picture.dispatch_id == picture.dispatch_id
        )

    check = LiveVerdict._check
    patch.setattr(LiveVerdict, "_is_near", is_same_dispatch)
    patch.setattr(
        LiveVerdict,
        "_check",
        lambda v, p, *rest: 9e9 if is_same_dispatch(v, p) else check(v, p, *rest),
    )


@pytest.mark.parametrize(
    ("put_back", "fault", "rule"),
    [
        (drop_a_message_for_one_bad_value, "trip_with_bad_value", "verdict"),
        (lose_what_is_sent_while_it_is_away, "trip_during_restart", "verdict"),
        (give_each_revision_a_whole_allowance, "load_jump", "ramp or step"),
        (decide_the_verdict_once, "load_jump", "verdict"),
    ],
)
def test_the_oracle_catches_a_fault_that_is_put_back(put_back, fault, rule, monkeypatch):
    put_back(monkeypatch)
    with pytest.raises(Broken) as caught:
        RandomSite(seed=0).run(hours=20, faults=20, kinds=[fault])
    assert caught.value.rule == rule
