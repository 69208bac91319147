"""The `reefdispatch` command. Each command imports what it needs only once it runs."""

from reefdispatch.cli import check, history, init, run, solve, study, support


def main() -> None:
    app = support.application("reefdispatch", "Security-constrained AC dispatch of a power grid.")
    for command in (solve.solve, run.run, check.check, init.init, history.history, study.study):
        app.command()(command)
    support.run(app)
