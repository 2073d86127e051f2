"""The Gymnasium environment `abr_testbed/Stream-v0`."""

import warnings
from collections.abc import Callable
from operator import itemgetter
from typing import Any, SupportsIndex

import gymnasium
import numpy as np
from numpy.typing import NDArray

from _abr_testbed._abr_testbed import Episodes, Error

from ._scenario import Source, read
from ._sim import ResultWarning

Info = dict[str, Any]
Observation = NDArray[np.float32]

REWARDS = ("qoe_lin", "utility")
FLOAT32 = np.dtype(np.float32)


class StreamEnv(gymnasium.Env[Observation, SupportsIndex], gymnasium.utils.EzPickle):
    """An episode is one of a scenario's sessions, and an action is the rung of its next segment.

    Args:
        scenario: A dict or a path, as for `sim`. The agent takes the place of one player's
            algorithm, and any other players on the link keep theirs.
        reward: "qoe_lin", "utility", or a function of a step's info.
        keys: Replace the scenario's own, as `--set` does.
    """

    def __init__(
        self,
        scenario: Source,
        reward: str | Callable[[Info], float] = "qoe_lin",
        render_mode: None = None,
        **keys: Any,
    ) -> None:
        if not callable(reward) and reward not in REWARDS:
            raise Error(f"unknown reward {reward!r}; use one of {REWARDS}, or a function")
        if render_mode is not None:
            raise Error("the environment draws nothing; leave `render_mode` out")
        gymnasium.utils.EzPickle.__init__(self, scenario, reward, **keys)
        self._reward = reward if callable(reward) else itemgetter(reward)
        self._episodes = Episodes(read(scenario, keys))
        self.session_count = self._episodes.count
        self._shape = (self._episodes.observation_size,)
        self.action_space = gymnasium.spaces.Discrete(self._episodes.rungs)
        self.observation_space = gymnasium.spaces.Box(0, np.finfo(FLOAT32).max, self._shape)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, Info]:
        """Draws a session, unless `options={"session": number}` names one."""
        super().reset(seed=seed)
        if unknown := set(options or ()) - {"session"}:
            raise Error(f"unknown option {unknown.pop()!r}; the only one is 'session'")
        session = (
            options["session"] if options else int(self.np_random.integers(self.session_count))
        )
        figures, video, network = self._episodes.reset(session)
        info = {"session": session, "video": video, "network": network}
        return np.ndarray(self._shape, FLOAT32, figures), info

    def step(self, action: SupportsIndex) -> tuple[Observation, float, bool, bool, Info]:
        """The last step's info has the session's "row". A time-out truncates the episode."""
        figures, info, end = self._episodes.step(action)
        observation: Observation = np.ndarray(self._shape, FLOAT32, figures)
        if end is None:
            return observation, self._reward(info), False, False, info
        info["row"], warning = end
        if warning:
            warnings.warn(warning, ResultWarning, stacklevel=2)
        is_cut_short = info["row"]["status"] == "timeout"
        return observation, self._reward(info), not is_cut_short, is_cut_short, info
