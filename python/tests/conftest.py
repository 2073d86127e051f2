import csv
import json
import subprocess
import sys
from pathlib import Path

import pytest

COMMAND = Path(sys.executable).with_name("testbed")


@pytest.fixture(autouse=True)
def sandbox(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TESTBED_CACHE", str(tmp_path / "cache"))


@pytest.fixture
def testbed():
    """Runs the command that the package installs on a scenario, and checks its exit status."""

    def run(name, scenario, *flags, status=0):
        Path("s.yaml").write_text(json.dumps(scenario))
        done = subprocess.run([COMMAND, name, "s.yaml", *flags], capture_output=True, text=True)
        assert done.returncode == status, done.stderr
        return done

    return run


@pytest.fixture
def read_csv():
    def typed(text):
        try:
            return json.loads(text or "null")
        except ValueError:
            return text

    def read(path):
        with open(path) as file:
            return [{key: typed(text) for key, text in row.items()} for row in csv.DictReader(file)]

    return read
