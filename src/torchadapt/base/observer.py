"""Progress leaves the library through observers."""

import re
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

from .errors import InputError

_NO_MEMORY = re.compile("out of memory|allocate memory|not enough memory|bad_alloc|can't start new thread")
_ON_DEVICE = re.compile("CUDA|MPS")
_LESS_TEXT = "method=selection, which streams the text and keeps its best part"
_REMEDIES = {
    "read": _LESS_TEXT,
    "count": f"a lower order=, vocab=N, or {_LESS_TEXT}",
    "extract": "a smaller method.fraction",
    "features": "fewer or shorter lists, or method.ngrams=1",
    "load": "a model pruned with prune.size=",
    "transcribe": "a smaller model as asr=",
    "download and load": "a smaller causal model",
    "finetune": "a smaller method.batch_tokens, or a smaller causal model",
    "pronounce": "a smaller dictionary as lexicon=",
    "decode": "fewer sentences in domain.train",
}


class Observer:
    """An observer receives a run's progress. Every hook does nothing: override those that you need.

    Example:
        ```python
        class Printer(ta.Observer):
            def progress(self, detail):
                print(detail)


        ta.adapt("news.txt", "mine.txt", observer=Printer())
        ```
    """

    def stage(self, name: str | None) -> None:
        """The run is now in the stage `name`, such as `read` or `count`, or with None in no stage."""

    def progress(self, detail: str) -> None:
        """`detail` says in a few words how far the current stage is."""

    def scalars(self, step: int, values: Mapping[str, float]) -> None:
        """`values` holds, by name, the point at `step` of each curve, such as a loss."""

    def histogram(self, name: str, step: int, values: Any) -> None:
        """`values` is a tensor whose distribution at `step` is worth showing under `name`."""

    def figure(self, name: str, draw: Callable[[], Any]) -> None:
        """`draw()` makes a Matplotlib figure to show under `name`."""


class Observers(Observer):
    """This observer passes every call on to several others."""

    def __init__(self, *observers: Observer) -> None:
        for hook in (name for name in vars(Observer) if not name.startswith("_")):
            setattr(self, hook, partial(self._tell, [getattr(observer, hook) for observer in observers]))

    @staticmethod
    def _tell(hooks: list[Callable[..., None]], *arguments: Any) -> None:
        for hook in hooks:
            hook(*arguments)


class Stages:
    """This clock adds up the seconds of each stage. A stage within another stops the outer stage's clock."""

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
        """Time the block as the stage `name`. If it runs out of memory, raise an error with a remedy for that stage."""
        outer = self._current
        self._switch(name)
        try:
            yield
        except (MemoryError, RuntimeError) as error:
            if not isinstance(error, MemoryError) and not _NO_MEMORY.search(str(error)):
                raise
            place, remedy = ("device", "device=cpu, or ") if _ON_DEVICE.search(str(error)) else ("host", "")
            remedy += _REMEDIES.get(name, "a lower order=, cutoffs=[0,1,1] or vocab=N")
            raise InputError(f"Out of {place} memory in the stage {name}. Try {remedy}.") from None
        finally:
            self._switch(outer)
