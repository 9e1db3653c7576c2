"""How progress leaves the library."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any


class Observer:
    """Receives a run's progress. Every hook does nothing: override those that you need."""

    def stage(self, name: str | None) -> None:
        """The run is now in this stage, or in none."""

    def progress(self, detail: str) -> None:
        """A few words on how far the current stage is."""

    def scalars(self, step: int, values: Mapping[str, float]) -> None:
        """One point of each named curve."""

    def histogram(self, name: str, step: int, values: Any) -> None:
        """A tensor whose distribution is worth showing."""

    def figure(self, name: str, draw: Callable[[], Any]) -> None:
        """`draw()` makes a Matplotlib figure."""


class Observers(Observer):
    """Tells several observers."""

    def __init__(self, *observers: Observer) -> None:
        for hook in (name for name in vars(Observer) if not name.startswith("_")):
            setattr(self, hook, partial(self._tell, [getattr(observer, hook) for observer in observers]))

    @staticmethod
    def _tell(hooks: list[Callable[..., None]], *arguments: Any) -> None:
        for hook in hooks:
            hook(*arguments)


class Stages:
    """Adds up the seconds of each stage. A stage within another stops the outer one's clock."""

    def __init__(self, observer: Observer) -> None:
        self.observer = observer
        self.seconds: dict[str, float] = {}
        self._current: str | None = None
        self._since = time.perf_counter()

    def _switch(self, name: str | None) -> None:
        now = time.perf_counter()
        if self._current is not None:
            self.seconds[self._current] = self.seconds.get(self._current, 0.0) + now - self._since
        self._current, self._since = name, now
        self.observer.stage(name)

    @contextmanager
    def __call__(self, name: str) -> Iterator[None]:
        outer = self._current
        self._switch(name)
        try:
            yield
        finally:
            self._switch(outer)
