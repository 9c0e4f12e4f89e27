"""Drawing the figures of a folder, in a second process while this one goes on with its work.

That process only saves time. A figure that cannot be sent to it, or that fails there, is drawn
here. A third process would add 130 MB, and one keeps pace with the fits. This module is quick to
import, so that a command can start the process first of all.
"""

import gc
import pickle
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor, Future
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, NamedTuple

from ctspm._core.jobs import with_user_classes
from ctspm._util import workers
from ctspm._util.child import Failure, child_of_thread
from ctspm._util.errors import NotApplicable
from ctspm._util.interrupts import result_of
from ctspm._util.progress import progress
from ctspm._util.threads import cores
from ctspm._workflows import folder

Figures = Mapping[str, Callable[[], Any]]
"""By the name of its file, a function that returns a matplotlib figure."""

_TIMEOUT = 60.0
"""Seconds after which the second process is given up."""
_FEW = 5
"""It draws this many figures in the time that this process needs to import matplotlib."""

_process: ContextVar[Executor | None] = ContextVar("process", default=None)


class _Picture(NamedTuple):
    """The content of a PNG file, which is empty if there is no figure."""

    content: bytes
    warnings: list[str]


def plot(function: str, *arguments: Any, **keywords: Any) -> Callable[[], Any]:
    """A call of ``"module:function"`` for later. Only the process that draws imports the module."""
    return partial(_call, function, *arguments, **keywords)


def _call(function: str, /, *arguments: Any, **keywords: Any) -> Any:
    return resolve_name(function)(*arguments, **keywords)


@contextmanager
def second_process() -> Iterator[None]:
    """Give each `Drawing` in the block the second process, if there is a core for it."""
    # In a frozen application, sys.executable is the application and not Python.
    if cores() == 1 or _process.get() or getattr(sys, "frozen", False):
        yield
        return
    with workers.local(1) as pool:
        pool.submit(_send, pickle.dumps(_import_plots))
        token = _process.set(pool)
        try:
            yield
        finally:
            _process.reset(token)


def _import_plots() -> None:
    gc.disable()  # one collection for each figure is quicker, and frees its pixels sooner
    import_module("ctspm.plots")
    gc.freeze()


def _send(job: bytes) -> Any:
    """Return the result of a job, or ``None``. A process that fails gets no further jobs."""
    child = child_of_thread()
    with suppress(Exception):
        answer = pickle.loads(child.run(job, _TIMEOUT))
        if not isinstance(answer, Failure):
            return answer
    child.stop()
    return None


class Drawing:
    """The figures of one folder. Add each as soon as its results are known."""

    def __init__(self) -> None:
        self._figures: dict[str, Callable[[], Any]] = {}
        self._sent: dict[str, Future[_Picture | None]] = {}

    def add(self, figures: Figures) -> None:
        self._figures |= figures
        if pool := _process.get():
            style = _style()
            jobs = with_user_classes(partial(_in_style, style, x) for x in figures.values())
            for name, job in zip(figures, jobs, strict=True):
                with suppress(Exception):  # some results hold compiled code
                    self._sent[name] = pool.submit(_send, workers.pickled(job))

    def write(self, place: Path) -> tuple[dict[str, Path], list[str]]:
        """Write each figure that applies. Return the paths by name, and the warnings."""
        # The second process works from the first figure on, and this one from the last.
        order = [*(x for x in self._figures if x not in self._sent), *reversed(self._sent)]
        pictures = {name: self._finished(name) for name in progress(order, "Figures")}
        paths = {
            x: place / folder.FIGURES / f"{x}.png" for x in self._figures if pictures[x].content
        }
        for name, path in paths.items():
            path.write_bytes(pictures[name].content)
        return paths, list(dict.fromkeys(x for k in self._figures for x in pictures[k].warnings))

    def _finished(self, name: str) -> _Picture:
        if future := self._sent.get(name):
            waiting = sum(not x.done() for x in self._sent.values())
            take_back = waiting > _FEW or "matplotlib.figure" in sys.modules
            if not (take_back and future.cancel()) and (picture := result_of(future)):
                return picture
        try:
            return _draw(self._figures[name])
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
            return _Picture(b"", [f"The figure {name} failed and is left out ({cause})."])


def _draw(figure: Callable[[], Any]) -> _Picture:
    from ctspm._plots.fonts import MissingFontWarning
    from ctspm._plots.png import picture

    with suppress(NotApplicable), warnings.catch_warnings(action="ignore", record=True) as caught:
        warnings.simplefilter("always", MissingFontWarning)
        return _Picture(picture(figure()), [str(x.message) for x in caught or ()])
    return _Picture(b"", [])


def _style() -> tuple[dict[Any, Any], list[str]]:
    """The settings and the font files of matplotlib, if the user may have changed them."""
    settings = getattr(sys.modules.get("matplotlib"), "rcParams", {})
    fonts = sys.modules.get("matplotlib.font_manager")
    return (
        {key: settings[key] for key in settings if key != "backend"},
        [font.fname for font in fonts.fontManager.ttflist] if fonts else [],
    )


def _in_style(style: tuple[dict[Any, Any], list[str]], figure: Callable[[], Any]) -> _Picture:
    """The job of the second process."""
    from matplotlib import font_manager, rc_context

    settings, fonts = style
    known = {font.fname for font in font_manager.fontManager.ttflist}
    for path in dict.fromkeys(path for path in fonts if path not in known):
        font_manager.fontManager.addfont(path)
    gc.collect()
    with rc_context(settings):
        return _draw(figure)
