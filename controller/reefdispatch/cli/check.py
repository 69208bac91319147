"""`reefdispatch check`."""

from reefdispatch.cli.support import ScenarioArgument, SetOption, overrides, print_notes


def check(scenario: ScenarioArgument, settings: SetOption = None) -> None:
    """Validate a scenario and summarise it, without solving."""
    from reefdispatch.scenario.load import load_scenario
    from reefdispatch.scenario.summary import summary

    loaded = load_scenario(scenario, overrides(settings, {}))
    print(f"{loaded.name} is valid")
    for label, text in summary(loaded):
        print(f"  {label:<12} {text}")
    print_notes(loaded.notes)
