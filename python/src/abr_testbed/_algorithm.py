"""Python algorithms, which answer the plug-in protocol's questions in `sim` and `up` alike."""

import operator
from collections.abc import Callable
from typing import Any, Protocol, SupportsIndex

import numpy as np
from numpy.typing import NDArray

from _abr_testbed._abr_testbed import Error

from ._messages import Decision, Download, End, Live, Next, Progress, Scores, Setup, State, adopt

Fields = dict[str, Any]


class Algorithm(Protocol):
    """Any class with this method. Each session makes its own instance, with the entry's `params`.

    It may also have `start(setup)`, `review(progress)`, `end(end)` and `observes = True`.
    """

    def choose(self, state: State, /) -> SupportsIndex | Decision:
        """Picks the rung of `state.segment`."""


class Policy:
    """Makes an algorithm of a function from the environment's observation to its action."""

    observes = True

    def __init__(
        self, act: Callable[[NDArray[np.float32]], SupportsIndex], name: str = "policy"
    ) -> None:
        self.act = act
        self.__name__ = name

    def __call__(self) -> "Policy":
        """It keeps no state, so it serves every session."""
        return self

    def choose(self, state: State) -> SupportsIndex:
        return self.act(np.array(state.observation, np.float32))


class Responder:
    """Answers one session's questions."""

    def __init__(self, make: Callable[..., Algorithm], name: str) -> None:
        self._make = make
        self._name = name

    def __call__(self, question: Fields) -> Fields:
        kind = question.pop("type")
        if (previous := question.get("previous")) is not None:
            question["previous"] = adopt(Download, previous)
        if kind == "choose":
            return self._choose(question)
        if kind == "review":
            rung = self._algorithm.review(adopt(Progress, question))
            return {} if rung is None else {"abandon_to": self._rung(rung, "review")}
        if kind == "end":
            question["scores"] = adopt(Scores, question["scores"])
            self._algorithm.end(adopt(End, question))
            return {}
        return self._start(question)

    def _start(self, question: Fields) -> Fields:
        params = question.pop("params", {})
        try:
            self._algorithm: Any = self._make(**params)
        except TypeError as error:
            # With a frame of its own, it is a bug inside the user's code, and not a wrong call.
            if error.__traceback__ and error.__traceback__.tb_next:
                raise
            raise Error(
                f"{self._name} cannot be made with the `params` {params}: {error}; an algorithm is"
                " a class with a method `choose`, or a `Policy`, which takes no `params`"
            ) from None
        if not hasattr(self._algorithm, "choose"):
            raise Error(f"{self._name} is no algorithm; give it a method `choose(self, state)`")
        self._setup = adopt(Setup, question)
        if hasattr(self._algorithm, "start"):
            self._algorithm.start(self._setup)
        return {
            "protocol": 1,
            "review": hasattr(self._algorithm, "review"),
            "end": hasattr(self._algorithm, "end"),
            "observation": bool(getattr(self._algorithm, "observes", False)),
        }

    def _choose(self, question: Fields) -> Fields:
        question["setup"] = self._setup
        if "live" in question:
            question["live"] = adopt(Live, question["live"])
        if "next" in question:
            question["next"] = [adopt(Next, it) for it in question["next"]]
        choice = self._algorithm.choose(adopt(State, question))
        if not isinstance(choice, Decision):
            return {"rung": self._rung(choice, "choose")}
        rung = self._rung(choice.rung, "choose")
        return {"rung": rung, "pause_s": float(choice.pause_s), "reason": choice.reason}

    def _rung(self, answer: SupportsIndex, method: str) -> int:
        try:
            return operator.index(answer)
        except TypeError:
            cause = f"{self._name}.{method} returned {answer!r}; return a rung, as an int"
            raise Error(cause) from None


def check_maker(make: object) -> None:
    """Refuses an instance, which would carry what it learnt from one session into the next."""
    is_instance = hasattr(make, "choose") and not isinstance(make, type | Policy)
    if is_instance:
        name = type(make).__name__
        raise Error(
            f"each session needs an algorithm of its own, so give the class {name} and not an"
            f" instance; to pass arguments, use `params` or `functools.partial({name}, ...)`"
        )


def name_of(make: Callable[..., Algorithm]) -> str:
    name: str = getattr(getattr(make, "func", make), "__name__", type(make).__name__)
    return name.strip(" <>") or "algorithm"
