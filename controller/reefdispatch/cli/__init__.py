"""The `reefdispatch` command. Each command imports what it needs only once it runs."""

from reefdispatch.cli import assess, check, history, init, run, solve, study, support


def main() -> None:
    app = support.application("reefdispatch", "Security-constrained AC dispatch of a power grid.")
    commands = solve.solve, assess.assess, run.run, check.check, init.init, history.history
    for command in (*commands, study.study):
        app.command()(command)
    support.run(app)
