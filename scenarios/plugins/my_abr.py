"""ELASTIC as a plug-in. It gives exactly the built-in results: copy it and change the rule."""

import json
import sys
from bisect import bisect_right
from collections import deque

KP, KI, TARGET_S = 0.01, 0.001, 15.0


def answer(**fields: float | str) -> None:
    print(json.dumps(fields), flush=True)


def main() -> None:
    ladder_bps: list[float] = json.loads(input())["bitrates_bps"]
    answer(protocol=1)
    recent_bps: deque[float] = deque(maxlen=5)
    integral = 0.0
    for question in map(json.loads, sys.stdin):
        if (last := question["previous"]) is None:
            answer(rung=0)
            continue
        buffer_s: float = question["buffer_s"] + question["waited_s"]
        recent_bps.append(last["throughput_bps"])
        integral += last["elapsed_s"] * (buffer_s - TARGET_S)
        mean_bps = len(recent_bps) / sum(1 / bps for bps in recent_bps)
        divisor = 1 - KP * buffer_s - KI * integral
        wanted_bps = mean_bps / divisor if divisor > 0 else ladder_bps[-1]
        answer(rung=max(bisect_right(ladder_bps, wanted_bps) - 1, 0))


if __name__ == "__main__":
    main()
