import os
import shutil

import pytest

from reefdispatch.errors import InputError
from reefdispatch.scenario.load import load_scenario
from tests.grid.samples import DATA


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    """Each test works beside a copy of the plain grid, with no settings in the environment."""
    monkeypatch.chdir(tmp_path)
    shutil.copy(DATA / "plain.m", tmp_path)
    for name in [name for name in os.environ if name.startswith("REEFDISPATCH_")]:
        monkeypatch.delenv(name)


@pytest.fixture
def load(tmp_path):
    def load(text="", overrides=None):
        (tmp_path / "case.toml").write_text(f'grid = "plain.m"\n{text}')
        return load_scenario("case.toml", overrides or {})

    return load


@pytest.fixture
def problems(load):
    def problems(*arguments):
        with pytest.raises(InputError) as raised:
            load(*arguments)
        return [problem.removeprefix("case.toml: ") for problem in raised.value.problems]

    return problems
