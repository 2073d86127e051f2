"""Trains a small policy on synthetic 3G traces by the cross-entropy method, and ranks it.

It writes policy.npy to the working folder. docs/python.md shows how `testbed up` then plays it.
"""

from functools import cache
from statistics import fmean

import gymnasium
import numpy as np
from numpy.typing import NDArray

import abr_testbed

GENERATIONS, CANDIDATES, KEPT, EPISODES = 12, 24, 5, 8
SEGMENT_S = 3.0
WEIGHTS_FILE = "policy.npy"

Weights = NDArray[np.float64]


def act(weights: Weights, observation: NDArray[np.float32]) -> int:
    """Takes the highest rung that fits a weighted sum of what the player has seen."""
    buffer, throughputs, sizes = observation[1], observation[2:10], observation[18:-1]
    recent = throughputs[-3:].min()
    budget = SEGMENT_S * (weights @ [recent, recent * buffer, throughputs[-1], buffer / 10])
    return max(int(np.count_nonzero(sizes <= budget)) - 1, 0)


def train() -> Weights:
    networks = {"trace": "synthetic-3g", "count": 100}
    env = gymnasium.make("abr_testbed/Stream-v0", scenario={"network": networks, "duration": "3m"})

    def total_reward(weights: Weights, seed: int) -> float:
        observation, _ = env.reset(seed=seed)
        total, is_over = 0.0, False
        while not is_over:
            observation, reward, ended, timed_out, _ = env.step(act(weights, observation))
            total, is_over = total + float(reward), ended or timed_out
        return total

    random = np.random.default_rng(0)
    mean, spread = np.zeros(4), np.full(4, 0.5)
    for generation in range(GENERATIONS):
        candidates = random.normal(mean, spread, (CANDIDATES, mean.size))
        # Every candidate meets the same episodes, so that luck does not rank them.
        seeds = range(generation * EPISODES, (generation + 1) * EPISODES)
        scores = [sum(total_reward(it, seed) for seed in seeds) for it in candidates]
        best = candidates[np.argsort(scores)[-KEPT:]]
        mean, spread = best.mean(axis=0), best.std(axis=0) + 0.02
    return mean


@cache
def trained_weights() -> Weights:
    weights: Weights = np.load(WEIGHTS_FILE)
    return weights


policy = abr_testbed.Policy(lambda observation: act(trained_weights(), observation), "trained")


def main() -> None:
    np.save(WEIGHTS_FILE, train())
    unseen = {"trace": "synthetic-3g", "count": 40, "seed": 1000}
    rows = abr_testbed.sim({"network": unseen, "abr": [policy, "bola-u", "robust-mpc"]})
    print("Mean qoe_lin on 40 synthetic traces that training never saw:")
    for abr in dict.fromkeys(row["abr"] for row in rows):
        print(f"{abr:11} {fmean(row['qoe_lin'] for row in rows if row['abr'] == abr):.3f}")


if __name__ == "__main__":
    main()
