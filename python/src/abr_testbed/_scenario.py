"""Turns a dict or a path into the library's scenario, with the algorithms that it holds."""

import json
import os
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

from _abr_testbed._abr_testbed import Error, Scenario, is_reserved

from ._algorithm import Algorithm, Responder, check_maker, name_of

Source = Mapping[str, Any] | str | os.PathLike[str]


def read(source: Source, keys: Mapping[str, Any]) -> Scenario:
    """Each of `keys` replaces the scenario's own, as `--set` does."""
    writer = _Writer()
    if isinstance(source, Mapping):
        scenario = Scenario.from_json(writer.json(source))
    elif isinstance(source, str | os.PathLike):
        scenario = Scenario.load(source)
    else:
        raise Error(f"a scenario is a dict or a file's path, not {type(source).__name__}")
    for key, value in keys.items():
        scenario.set(key, writer.json(value))
    for name, make in writer.algorithms.items():
        scenario.add(name, partial(Responder, make, name))
    return scenario


class _Writer:
    """Writes JSON, with a name in the place of each algorithm."""

    def __init__(self) -> None:
        self.algorithms: dict[str, Callable[..., Algorithm]] = {}

    def json(self, value: object) -> str:
        try:
            return json.dumps(value, default=self._plain, ensure_ascii=False)
        except (TypeError, ValueError) as error:
            raise Error(f"the scenario cannot be read: {error}") from error

    def _plain(self, value: Any) -> object:
        # NumPy's values come first, since they have a `choose` of their own.
        if hasattr(value, "tolist"):
            return value.tolist()
        check_maker(value)
        if callable(value):
            return self._name(value)
        if isinstance(value, os.PathLike):
            return os.fsdecode(value)
        if isinstance(value, Mapping):
            return dict(value)
        # A set's order would differ from run to run, and with it the sessions' numbers.
        if isinstance(value, Iterable) and not isinstance(value, set | frozenset | bytes):
            return list(value)
        raise TypeError(f"it holds a {type(value).__name__}; use text, numbers, lists and dicts")

    def _name(self, make: Callable[..., Algorithm]) -> str:
        for name, known in self.algorithms.items():
            if known is make:
                return name
        stem = name_of(make)
        name = stem = f"{stem} (Python)" if is_reserved(stem) else stem
        taken = {known.lower() for known in self.algorithms}
        uses = 1
        while name.lower() in taken:
            uses += 1
            name = f"{stem}#{uses}"
        self.algorithms[name] = make
        return name
