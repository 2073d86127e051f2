import functools
import os
import signal
import threading
import time
from pathlib import Path

import numpy as np
import pandas
import pytest

from abr_testbed import Error, ResultWarning, sim

SHORT = {"network": "dashif-7", "duration": "30s"}


def test_rows_and_requests_equal_the_commands(testbed, read_csv):
    scenario = {
        "duration": "1m",
        "network": [
            {
                "trace": "dashif-7",
                "rtt": ["20ms", "80ms"],
                "faults": {"kind": "reset", "probability": 0.1},
            },
            {"trace": "3Mbps", "transport": "cubic", "loss": "1%"},
        ],
        "abr": [{"name": "bola-u", "gamma_p": [1, 5]}, {"mix": ["festive", "panda"]}],
        "optimal": True,
        "repeat": 2,
    }
    testbed("sim", scenario, "--out", "run")
    stored = read_csv("run/sessions.csv")
    assert sim(scenario) == stored == sim("s.yaml", jobs=1) == sim(Path("s.yaml"))
    pandas.testing.assert_frame_equal(
        pandas.DataFrame(sim(scenario)).dropna(axis=1, how="all"),
        pandas.read_csv("run/sessions.csv").dropna(axis=1, how="all"),
    )
    for row in sim(scenario, requests=True):
        assert row["requests"] == read_csv(f"run/segments/{row['session']}.csv")


def test_keywords_replace_keys_and_any_sequence_sweeps():
    for values in [np.array([1, 2]), range(1, 3), (1, np.float32(2))]:
        rows = sim(SHORT, **{"abr.gamma_p": values})
        assert [row["abr.gamma_p"] for row in rows] == [1, 2]


def test_any_text_survives_as_a_label():
    label = "a\x85b\x7f:\xa0'\"\u2028 \U0001f3ac"
    assert sim({"network": {"trace": "1Mbps", "label": label}})[0]["network"] == label


def test_bad_input_raises_the_commands_message(testbed):
    stderr = testbed("sim", {**SHORT, "abr": "bolla"}, status=2).stderr
    with pytest.raises(Error) as raised:
        sim("s.yaml")
    assert stderr == f"error: {raised.value}\n"


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ({"network": [{"trace": "1Mbps", "rtt": "soon"}]}, "scenario: network.0.rtt: "),
        ({}, "`network` is missing"),
        ({"network": {"1Mbps", "2Mbps"}}, "it holds a set"),
        ({"network": "1Mbps", "speed": float("nan")}, "speed"),
        ("missing.yaml", "missing.yaml"),
        (["network"], "a dict or a file's path"),
    ],
)
def test_a_mistake_in_a_dict_names_its_cause(scenario, message):
    with pytest.raises(Error, match=message):
        sim(scenario)


def test_failures_and_unmet_expectations_warn():
    with pytest.warns(ResultWarning, match="1 of 1 session failed"):
        (row,) = sim(SHORT, **{"network.faults": "status"})
    assert row["status"] == "failed"
    with pytest.warns(ResultWarning, match="bitrate_kbps"):
        sim(SHORT, expect={"bitrate_kbps": {"min": 1e6}})


class Slow:
    def choose(self, state):
        time.sleep(0.005)
        return 0


@pytest.fixture
def ctrl_c_raises():
    """A process that a shell started in the background ignores the signal."""
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, earlier)


@pytest.mark.usefixtures("ctrl_c_raises")
@pytest.mark.parametrize(("abr", "repeat"), [("robust-mpc", 5000), (Slow, 1)])
def test_ctrl_c_stops_the_work_and_leaves_the_package_usable(abr, repeat):
    timer = threading.Timer(0.5, functools.partial(os.kill, os.getpid(), signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        timer.start()
        sim({"network": "dashif", "duration": "30m", "repeat": repeat, "abr": abr})
    assert len(sim(SHORT)) == 1


def test_the_installed_command_runs_live(testbed, read_csv):
    testbed("up", SHORT, "--speed", "30", "--listen", "127.0.0.1:0", "--out", "run")
    assert [row["segments"] for row in read_csv("run/sessions.csv")] == [10]
