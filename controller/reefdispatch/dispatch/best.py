"""The best dispatch so far, and what each stage has done for it."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from reefdispatch.arrays import Floats
from reefdispatch.contract.dispatch import Stage
from reefdispatch.dispatch.judge import Judge, Plan
from reefdispatch.problem import Assessment


class Best:
    """Whichever stage is running, `plan` is a dispatch that can go out."""

    def __init__(self, judge: Judge, settings: Floats) -> None:
        self.judge = judge
        self.plan = judge.plan(settings)
        self.stages: dict[str, Stage] = {}
        self._on_better: Callable[[], None] | None = None

    def offer(self, candidate: Floats | Assessment) -> Plan:
        """Check a candidate in full, and keep it only if it is better."""
        plan = self.judge.plan(candidate)
        if plan.beats(self.plan):
            self.plan = plan
            if self.stages and self._on_better:
                self._on_better()
        return plan

    @contextmanager
    def watched(self, on_better: Callable[[], None] | None) -> Iterator[None]:
        """The watcher is let go afterwards, or its cycle would keep the whole solve in memory."""
        self._on_better = on_better
        try:
            yield
        finally:
            self._on_better = None

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        """Adds up the time and the gain of a stage, which may run more than once."""
        began, before, is_first = time.monotonic(), self.plan, not self.stages
        yield
        now = self.plan.checked
        if self.plan is before and name in self.stages:
            stage = self.stages[name]
        else:  # Stages are listed by their last gain, so the last has the final cost.
            earlier = self.stages.pop(name, None)
            gain = 0.0 if is_first else before.checked.cost.total - now.cost.total
            stage = Stage(
                name=name,
                seconds=earlier.seconds if earlier else 0.0,
                cost=now.cost.total,
                secure=now.secure,
                gain_dollars_per_hour=gain + (earlier.gain_dollars_per_hour if earlier else 0.0),
            )
        seconds = stage.seconds + time.monotonic() - began
        self.stages[name] = stage.model_copy(update={"seconds": seconds})
        if is_first and self._on_better:
            self._on_better()
