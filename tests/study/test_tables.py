from reefdispatch.scenario.load import load_scenario
from reefdispatch.study import tables
from reefdispatch.study.experiment import CaseResults
from reefdispatch.study.runs import Run, Score


def runs(*scores):
    return [
        Run(
            seed=seed,
            evaluations=1,
            seconds=1,
            score=Score(cost=cost, penalty=penalty, secure=not penalty),
            curve=[],
            credit={},
            merit_order=Score(cost=cost + 5, penalty=1000, secure=False),
        )
        for seed, (cost, penalty) in enumerate(scores)
    ]


def results(**settings):
    own = runs((35_000, 0), (35_100, 0), (35_200, 0))
    cheat = runs((34_999, 300), (35_098, 300), (35_197, 300))
    return CaseResults(
        "case", load_scenario("ieee57-wind", settings), 1, {"own": own, "cheat": cheat}
    )


def test_savings_are_paired_and_keep_cost_apart_from_penalty():
    assert tables.savings(results()).rows == [
        ["cheat", "-2.00 ± 2.48", "-1,440 ± 1,789", "300.00 ± 0.00", "0/3"],
        ["merit_order", "5.00 ± 0.00", "3,600 ± 0", "1,000.00 ± 0.00", "0/3"],
    ]


def test_the_summary_measures_the_gap_to_the_best_known_cost():
    header, rows = tables.summary(results())
    assert dict(zip(header, rows[0], strict=True)) == {
        "Algorithm": "own",
        "Best": "35,000.00",
        "Median": "35,100.00",
        "Worst": "35,200.00",
        "Mean": "35,100.00",
        "Std": "100.00",
        "Median cost": "35,100.00",
        "Gap": "+0.686%",
        "Secure": "3/3",
        "Seconds": "1.00",
    }


def test_at_another_load_the_gap_is_to_the_cheapest_secure_run():
    assert results(load_scale=0.5).reference_cost == 35_000
