import re
import subprocess
import sys
from pathlib import Path

PACKAGE = Path(__file__).parent.parent


def scores_printed_by(example):
    script = PACKAGE / "examples" / example
    lines = subprocess.check_output([sys.executable, script], text=True).splitlines()[1:]
    return {line.split()[0]: float(line.split()[-1]) for line in lines}


def test_tuning_beats_the_default_on_other_traces():
    scores = scores_printed_by("tune_bola.py")
    assert scores["tuned"] > scores["default"]


def test_the_trained_policy_beats_bola_and_plays_in_the_command(testbed):
    scores = scores_printed_by("train_policy.py")
    assert scores["trained"] > scores["bola-u"]
    script = str(PACKAGE / "examples/train_policy.py")
    entry = {"name": "external", "command": [sys.executable, "-m", "abr_testbed", script, "policy"]}
    scenario = {"network": "dashif-7", "duration": "30s", "speed": 10, "abr": entry}
    testbed("up", scenario, "--listen", "127.0.0.1:0")


def test_the_manuals_python_runs():
    page = (PACKAGE.parent / "docs/python.md").read_text()
    blocks = re.findall(r"^```python\n(.*?)^```", page, re.DOTALL | re.MULTILINE)
    assert blocks
    subprocess.run([sys.executable, "-W", "error::UserWarning", "-c", "".join(blocks)], check=True)
