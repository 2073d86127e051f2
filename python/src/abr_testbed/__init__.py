"""Simulates adaptive video streams, and trains and scores bitrate algorithms on them.

>>> rows = sim({"network": "dashif-7", "abr": ["bola-u", "bola-o"]})
>>> [row["abr"] for row in rows]
['bola-u', 'bola-o']
"""

import gymnasium

from _abr_testbed._abr_testbed import Error, __version__

from ._algorithm import Algorithm, Policy
from ._env import StreamEnv
from ._messages import Decision, Download, End, Live, Next, Progress, Scores, Setup, State
from ._sim import ResultWarning, sim

__all__ = [
    "Algorithm",
    "Decision",
    "Download",
    "End",
    "Error",
    "Live",
    "Next",
    "Policy",
    "Progress",
    "ResultWarning",
    "Scores",
    "Setup",
    "State",
    "StreamEnv",
    "__version__",
    "sim",
]

gymnasium.register("abr_testbed/Stream-v0", entry_point="abr_testbed:StreamEnv")
