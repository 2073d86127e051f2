"""The package's speed, on one core. docs/benchmarks.md has the figures."""

import time
from collections.abc import Callable
from statistics import median

import gymnasium

import abr_testbed

STEPS = 200_000
TEN_MINUTES = {"network": "dashif-7", "duration": "10m"}


class Lowest:
    def choose(self, state: abr_testbed.State) -> int:
        return 0


def median_s(work: Callable[[], object], runs: int) -> float:
    def elapsed_s() -> float:
        start_s = time.perf_counter()
        work()
        return time.perf_counter() - start_s

    return median(elapsed_s() for _ in range(runs))


def steps_per_s(scenario: dict[str, object]) -> float:
    env = gymnasium.make("abr_testbed/Stream-v0", scenario=scenario)

    def play() -> None:
        env.reset(seed=0)
        for step in range(STEPS):
            _, _, ended, timed_out, _ = env.step(step % 3)
            if ended or timed_out:
                env.reset()

    return STEPS / median_s(play, runs=3)


def main() -> None:
    traces = {"trace": "synthetic-3g", "count": 100}
    scenarios: dict[str, dict[str, object]] = {
        "ideal link": {"network": traces},
        "CUBIC": {"network": {**traces, "transport": "cubic"}},
        "live stream": {"video": "twitch", "live": {}, "duration": "2m", "network": "twitch"},
    }
    for name, scenario in scenarios.items():
        print(f"Environment, {name}: {steps_per_s(scenario):,.0f} steps a second")
    call_s = median_s(lambda: abr_testbed.sim(TEN_MINUTES, abr=Lowest), runs=501)
    print(f"A call of sim, with a 10-minute session of a Python class: {call_s * 1e3:.2f} ms")


if __name__ == "__main__":
    main()
