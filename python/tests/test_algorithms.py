import functools
import sys
from pathlib import Path

import numpy as np
import pytest

from abr_testbed import Decision, Error, Policy, sim

SHORT = {"network": "dashif-7", "duration": "30s"}
LIVE = {"video": "twitch", "live": {}, "duration": "20s", "network": "twitch-spike"}


class Share:
    """Takes a share of the last throughput, and gives up a download that drags."""

    def __init__(self, share=0.5):
        self.share = share

    def choose(self, state):
        print("which must not be taken for an answer")
        allowed_bps = self.share * state.previous.throughput_bps if state.previous else 0
        rung = np.searchsorted(state.setup.bitrates_bps, allowed_bps) - 1
        return Decision(max(rung, 0), reason="share")

    def review(self, progress):
        return 0 if progress.elapsed_s > 2.5 else None


by_buffer = Policy(
    lambda observation: min(int(observation[1] * 3 + observation[9]), 2), "by-buffer"
)


def figures(rows):
    return [{key: value for key, value in row.items() if key != "abr"} for row in rows]


@pytest.mark.parametrize("scenario", [{**SHORT, "duration": "3m"}, LIVE])
@pytest.mark.parametrize(("name", "params"), [("Share", {"share": [0.5, 2]}), ("by_buffer", {})])
def test_it_plays_the_same_in_process_and_as_a_plug_in(testbed, read_csv, scenario, name, params):
    command = [sys.executable, "-m", "abr_testbed", __file__, name]
    entry = {"name": "external", "command": command, "params": params}
    testbed("sim", {**scenario, "abr": entry}, "--out", "run")
    rows = sim(scenario, abr={"name": globals()[name], "params": params})
    assert figures(rows) == figures(read_csv("run/sessions.csv"))


def test_a_policy_plays_live(testbed, read_csv):
    command = [sys.executable, "-m", "abr_testbed", __file__, "by_buffer"]
    scenario = {**SHORT, "abr": {"name": "external", "command": command}, "speed": 10}
    testbed("up", scenario, "--listen", "127.0.0.1:0", "--out", "run")
    (row,) = read_csv("run/sessions.csv")
    assert row["status"] == "ok" and row["switches"] > 0


def test_reviews_abandon_and_reasons_are_logged():
    (row,) = sim(SHORT, network="2Mbps", abr=functools.partial(Share, 3), requests=True)
    assert row["abr"] == "Share" and row["abandons"] > 0
    assert row["requests"][0]["reason"] == "share"


def test_labels_stay_apart_and_a_class_may_compete():
    class Panda(Share):
        pass

    other = functools.partial(Share, 1)
    entries = [Share, other, {"name": Share, "params": {"share": 2}}, {"mix": [Panda, "panda"]}]
    labels = [row["abr"] for row in sim(SHORT, abr=entries)]
    assert labels == ["Share", "Share#2", "Share(share=2)", "Panda (Python)", "panda"]


def test_start_and_end_frame_each_session():
    heard = []

    class Listener:
        def start(self, setup):
            heard.append(len(setup.lengths_s))

        def choose(self, state):
            return np.int64(1)

        def end(self, end):
            heard.append((end.status, end.previous.rung, round(end.scores.utility, 6)))

    (row,) = sim(SHORT, abr=Listener)
    assert heard == [10, ("ok", 1, row["utility"])]


def test_an_exception_is_raised_as_it_is_and_ends_the_run():
    calls = []

    class Broken:
        def choose(self, state):
            calls.append(state.segment)
            return 1 // 0

    with pytest.raises(ZeroDivisionError) as raised:
        sim({"network": "dashif", "abr": ["bola-u", Broken], "players": 2})
    assert Path(raised.traceback[-1].path) == Path(__file__) and calls == [0]


@pytest.mark.parametrize(
    ("abr", "message"),
    [
        (Policy(lambda _: 10), "`rung` must be a whole number from 0 to 9"),
        (Policy(lambda _: 1.5), "returned 1.5; return a rung"),
        (Policy(lambda _: Decision(0, pause_s=-1)), "`pause_s` is negative"),
        (Share(), "give the class Share and not an instance"),
        (dict, "give it a method `choose"),
        ({"name": Share, "share": 1}, "under `params`"),
    ],
)
def test_a_mistake_in_an_algorithm_names_its_fix(abr, message):
    with pytest.raises(Error, match=message):
        sim(SHORT, abr=abr)
