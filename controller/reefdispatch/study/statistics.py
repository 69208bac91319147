"""Whether the differences between algorithms are more than chance.

A figure that the samples cannot support, because they are too few or all alike, is None.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import stats

from reefdispatch.arrays import Floats

SIGNIFICANCE = 0.05

Samples = Mapping[str, Floats]


class Estimate(NamedTuple):
    mean: float
    margin: float | None
    """Half the width of the mean's 95% confidence interval."""


@dataclass(frozen=True)
class Comparison:
    anova_f: float
    anova_p: float
    kruskal_p: float
    tukey_p: dict[str, dict[str, float]]
    rank: dict[str, int]
    """One more than the number of algorithms that Tukey's test finds better."""


def estimate(values: Floats) -> Estimate:
    if len(values) < 2:
        return Estimate(float(values.mean()), None)
    student = stats.t.isf(SIGNIFICANCE / 2, len(values) - 1)
    return Estimate(float(values.mean()), float(student * stats.sem(values)))


def normality_p(values: Floats) -> float | None:
    """Shapiro and Wilk's test. A small value speaks against a normal distribution."""
    if len(values) < 3 or np.ptp(values) == 0:
        return None
    return float(stats.shapiro((values - values.min()) / np.ptp(values)).pvalue)


def compare(samples: Samples) -> Comparison | None:
    if len(samples) < 2 or not any(np.ptp(values) for values in samples.values()):
        return None
    # A common offset changes no test, but one of 30,000 $/h would swamp differences of cents.
    lowest = min(values.min() for values in samples.values())
    groups = [values - lowest for values in samples.values()]
    anova, tukey = stats.f_oneway(*groups), stats.tukey_hsd(*groups)
    beaten = (tukey.pvalue < SIGNIFICANCE) & (tukey.statistic > 0)
    return Comparison(
        anova_f=float(anova.statistic),
        anova_p=float(anova.pvalue),
        kruskal_p=float(stats.kruskal(*groups).pvalue),
        tukey_p={
            name: dict(zip(samples, row, strict=True))
            for name, row in zip(samples, tukey.pvalue.tolist(), strict=True)
        },
        rank=dict(zip(samples, (1 + beaten.sum(axis=1)).tolist(), strict=True)),
    )


def rank_test_p(samples: Samples, subject: str) -> dict[str, float]:
    """Wilcoxon's signed-rank test of each rival against `subject`, with Holm's correction."""
    rivals = {name: runs - samples[subject] for name, runs in samples.items() if name != subject}
    raw = {name: stats.wilcoxon(gap).pvalue if gap.any() else 1.0 for name, gap in rivals.items()}
    corrected, floor = {}, 0.0
    for position, name in enumerate(sorted(rivals, key=raw.__getitem__)):
        floor = corrected[name] = min(1.0, max(floor, float(raw[name]) * (len(rivals) - position)))
    return corrected
