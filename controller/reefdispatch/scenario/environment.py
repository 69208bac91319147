"""Settings from variables named `REEFDISPATCH_<KEY>` and `REEFDISPATCH_<TABLE>__<KEY>`."""

import logging
import os
from difflib import get_close_matches

from pydantic_settings import BaseSettings, EnvSettingsSource, SettingsConfigDict

from reefdispatch.contract.scenario import ScenarioFile
from reefdispatch.scenario.keys import is_table, known_keys
from reefdispatch.scenario.layers import Keys, Layer, Values, from_text

ENVIRONMENT = "environment"

_PREFIX, _DELIMITER = "REEFDISPATCH_", "__"
# These say which scenario it is. REEFDISPATCH_VERSION usually means the program's.
_FILE_ONLY = ("version", "extends", "grid")

logger = logging.getLogger(__name__)


class _Variables(BaseSettings, ScenarioFile):
    model_config = SettingsConfigDict(
        env_prefix=_PREFIX,
        env_nested_delimiter=_DELIMITER,
        env_ignore_empty=True,
        enable_decoding=False,
        defer_build=True,
    )


def variable_name(keys: Keys) -> str:
    return _PREFIX + _DELIMITER.join(keys).upper()


def environment_layer() -> Layer:
    if not any(name.upper().startswith(_PREFIX) for name in os.environ):
        return Layer(ENVIRONMENT, {})  # Looking for each key takes as long as loading a small grid.
    values = EnvSettingsSource(_Variables)()
    settings = {key: value for key, value in values.items() if key not in _FILE_ONLY}
    return Layer(ENVIRONMENT, _settings_only(settings, ()))


def _settings_only(values: Values, table: Keys) -> Values:
    """Other programs' variables and secrets share the prefix, so the unknown is passed over."""
    known = known_keys(table)
    kept: Values = {}
    for key, text in values.items():
        keys = (*table, key)
        value = from_text(keys, text)
        if known is not None and key not in known:
            for meant in get_close_matches(key, known, n=1, cutoff=0.8):
                names = variable_name(keys), variable_name((*table, meant))
                logger.warning("%s is not a setting (did you mean %s?)", *names)
        elif isinstance(value, dict):
            if is_table(keys) and (inner := _settings_only(value, keys)):
                kept[key] = inner
        elif isinstance(value, list) or not is_table(keys):
            kept[key] = value
    return kept
