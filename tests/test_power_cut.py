"""What is reported as written has been synced, as the system calls of a real process show."""

import re
import subprocess
import sys

import pytest

pytestmark = pytest.mark.needs("strace")

PROGRAM = """
import sys
from pathlib import Path
from reefdispatch.parallel.store import Store
from reefdispatch.service.journal.database import Journal, claim

root = Path(sys.argv[1])
with claim(root / "site" / "state"):
    Journal(root / "site" / "state").entry("the first transaction makes the tables")
Store(root / "study" / "kept", int).save("job", 1)
"""
CALLS = "/^(mkdir|rename|unlink|f(data)?sync)"


@pytest.fixture(scope="module")
def calls(tmp_path_factory):
    """Such as `sync site/state`, in order, with paths from the test's folder."""
    root = tmp_path_factory.mktemp("disk").resolve()
    trace = ["strace", "-yz", "-o", root / "trace", "-e", f"trace={CALLS}"]
    subprocess.run([*trace, sys.executable, "-c", PROGRAM, root], check=True)
    pattern = rf"(mkdir|rename|unlink|sync)\w*\(.*?{re.escape(str(root))}/?(.*?)[\">]"
    return [
        f"{call} {path or '.'}" for call, path in re.findall(pattern, (root / "trace").read_text())
    ]


@pytest.mark.parametrize("folder", ["site", "site/state", "study", "study/kept"])
def test_a_new_folder_is_synced_in_its_parent(calls, folder):
    parent = folder.rpartition("/")[0] or "."
    assert f"sync {parent}" in calls[calls.index(f"mkdir {folder}") :]


def test_a_commit_to_the_journal_is_synced(calls):
    commit = calls.index("unlink site/state/journal.sqlite-journal")
    assert calls[commit - 1] == "sync site/state/journal.sqlite"
    assert calls[commit + 1] == "sync site/state"


def test_a_result_is_synced_before_it_gets_its_name_and_after(calls):
    sync, rename, last = calls[-3:]
    assert ".json" in rename
    assert (sync, last) == (rename.replace("rename", "sync"), "sync study/kept")
