"""Settings from variables named `REEFDISPATCH_<KEY>` and `REEFDISPATCH_<TABLE>__<KEY>`."""

from pydantic_settings import BaseSettings, EnvSettingsSource, SettingsConfigDict

from reefdispatch.contract.scenario import ScenarioFile
from reefdispatch.scenario.keys import is_table, known_keys
from reefdispatch.scenario.layers import Keys, Layer, Values, from_text

# These say which scenario it is. REEFDISPATCH_VERSION usually means the program's.
_FILE_ONLY = ("version", "extends", "grid")


class _Variables(BaseSettings, ScenarioFile):
    model_config = SettingsConfigDict(
        env_prefix="REEFDISPATCH_",
        env_nested_delimiter="__",
        env_ignore_empty=True,
        enable_decoding=False,
        defer_build=True,
    )


def environment_layer() -> Layer:
    values = EnvSettingsSource(_Variables)()
    return Layer("environment", _settings_only(values, ()))


def _settings_only(values: Values, table: Keys) -> Values:
    """Other programs' variables and secrets share the prefix, so the unknown is passed over."""
    known = known_keys(table)
    kept: Values = {}
    for key, value in values.items():
        keys = (*table, key)
        if (known is not None and key not in known) or keys[0] in _FILE_ONLY:
            continue
        if isinstance(value, dict):
            if is_table(keys) and (inner := _settings_only(value, keys)):
                kept[key] = inner
        elif not is_table(keys):
            kept[key] = from_text(value) if isinstance(value, str) else value
    return kept
