import copy

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from abr_testbed import Error, Policy, ResultWarning, sim

FAULTS = [{"kind": "reset", "probability": 0.1}, "jitter"]
SCENARIOS = {
    "ideal": {"network": ["dashif-7", "synthetic-3g"], "duration": "2m", "optimal": True},
    "faults": {"network": {"trace": "dashif-7", "faults": FAULTS}, "duration": "2m", "repeat": 2},
    "tcp": {"network": {"trace": "2Mbps", "transport": "bbr", "loss": 0.01}, "duration": "1m"},
    "audio": {"network": "700kbps", "audio": True, "duration": "1m"},
    "live": {"video": "twitch", "live": {}, "duration": "1m", "network": "twitch"},
    "timeout": {"network": "300kbps", "duration": "1m", "time_limit": "20s"},
}


def make(scenario, **keys):
    return gymnasium.make("abr_testbed/Stream-v0", scenario=scenario, **keys)


def act(observation):
    """Depends on every figure, so that any difference between two observations shows."""
    return int(observation.sum(dtype=np.float64) * 1e4) % 3


def play(env, **reset):
    observation, _ = env.reset(**reset)
    total = 0.0
    while True:
        observation, reward, ended, timed_out, info = env.step(act(observation))
        assert observation in env.observation_space
        total += reward
        if ended or timed_out:
            assert timed_out == (info["row"]["status"] == "timeout") != ended
            return total, info["row"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", SCENARIOS)
def test_it_passes_gymnasiums_checks(name):
    check_env(make(SCENARIOS[name]).unwrapped)


@pytest.mark.parametrize("name", SCENARIOS)
def test_an_episode_scores_as_sim_does_and_its_rewards_add_up(name):
    env = make(SCENARIOS[name])
    for expected in sim(SCENARIOS[name], abr=Policy(act, "agent")):
        total, row = play(env, options={"session": expected["session"]})
        assert row == expected
        assert total == pytest.approx(row["qoe_lin"] * (row["segments"] - 1), abs=1e-3)


def test_the_agent_takes_one_players_place_among_the_others():
    scenario = {"network": "3Mbps", "duration": "1m"}
    _, row = play(make(scenario, abr={"mix": ["panda", "bola-u"]}), options={"session": 1})
    expected = sim(scenario, abr={"mix": ["panda", Policy(act, "agent")]})[1]
    assert {**row, "mix": None} == {**expected, "mix": None}


def test_a_competitor_that_fails_is_not_hidden():
    others = {"mix": ["bola-u", {"name": "external", "command": ["false"]}]}
    with pytest.warns(ResultWarning, match="left its share to the agent"):
        play(make({"network": "3Mbps", "duration": "9s", "abr": others}), options={"session": 0})


def test_never_starting_is_no_way_to_avoid_stalls():
    env = copy.deepcopy(make({"network": "200kbps", "time_limit": "60s"}))
    env.reset()
    assert env.step(9)[1:4] == (pytest.approx(-6 * 60), False, True)


def test_the_other_rewards_add_up_too():
    total, row = play(make(SCENARIOS["audio"], reward="utility"))
    watched_s = 60 + row["startup_s"] + row["rebuffer_s"]
    assert total == pytest.approx(row["utility"] * watched_s, abs=1e-3)
    total, row = play(make(SCENARIOS["audio"], reward=lambda info: -info["stall_s"]), seed=0)
    assert total == pytest.approx(-row["rebuffer_s"], abs=1e-6)


def test_the_observation_is_pensieves():
    env = make({"network": {"trace": "2Mbps", "rtt": "0ms"}, "duration": "72s"})
    first, _ = env.reset()
    seen, *_ = env.step(4)
    size_mbytes = first[18 + 4]
    assert list(seen[:2]) == pytest.approx([991 / 6000, 0.3])
    assert list(seen[2:10]) == pytest.approx([0] * 7 + [0.25])
    assert list(seen[10:18]) == pytest.approx([0] * 7 + [size_mbytes / 0.25 / 10])
    assert seen.shape == (29,) and seen[-1] == pytest.approx(23 / 48)


def test_a_seed_fixes_which_sessions_are_drawn():
    def networks(seed):
        env = make({"network": "dashif"})
        return [env.reset(seed=seed)[1]["network"]] + [env.reset()[1]["network"] for _ in range(9)]

    assert networks(1) == networks(1) != networks(2)
    assert len(set(networks(1))) > 1


def test_it_runs_in_other_processes():
    envs = gymnasium.make_vec("abr_testbed/Stream-v0", 2, "async", scenario=SCENARIOS["tcp"])
    envs.reset(seed=0)
    endings = sum(envs.step([1, 2])[2].sum() for _ in range(25))
    envs.close()
    assert endings == 2


def test_misuse_names_its_cause():
    env = make({"network": "1Mbps", "duration": "3s"}).unwrapped
    with pytest.raises(Error, match="no session -1; give 0 to 0"):
        env.reset(options={"session": -1})
    env.reset()
    with pytest.raises(Error, match="no rung 10; give 0 to 9"):
        env.step(10)
    assert env.step(0)[2]
    with pytest.raises(Error, match="call `reset`"):
        env.step(0)
    with pytest.raises(Error, match="unknown reward"):
        make(SCENARIOS["ideal"], reward="bitrate")
    with pytest.raises(Error, match="bbb has 10 and twitch has 3"):
        make({"network": "1Mbps", "video": ["bbb", "twitch"]})
