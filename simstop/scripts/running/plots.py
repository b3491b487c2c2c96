"""Leaving out the work on plots that no one will see, unless the script needs its result."""

import contextlib
import enum
import inspect
import os
import sys
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NoReturn

import numpy as np

from simstop.support.patches import Patches

_DRAWING = "matplotlib.pyplot", "seaborn", "plotly.express"
# These give what a script may compute with, or are used as decorators and in `with`.
_KEPT = {"get_cmap", "imread", "color_palette", "load_dataset", "rc_context", "xkcd", "axes_style"}
_DRAWING_METHODS = {
    "pandas": ("DataFrame.hist", "DataFrame.boxplot", "Series.hist"),
    "pandas.plotting": ("PlotAccessor.__call__",),
}
_SAVING_METHODS = {
    "matplotlib.figure": ("Figure.savefig",),
    "plotly.basedatatypes": ("BaseFigure.write_image", "BaseFigure.write_html"),
}
_LAYOUT_METHODS = {"matplotlib.figure": ("Figure.tight_layout",)}
_SAVING = "savefig", "write_image", "write_html"


class Plotting(enum.IntEnum):
    """How much of its plots a run makes. A saved plot that is not rendered is an empty file."""

    NONE, UNRENDERED, ALL = range(3)


class PlotsNeededError(Exception):
    """The script has used a plot that was left out, or has failed after one was."""


@contextlib.contextmanager
def leaving_out(plotting: Plotting) -> Iterator[None]:
    """Raises `PlotsNeededError` if the run must be made again, with more of its plots."""
    omissions = _Omissions()
    with Patches() as patches:
        if plotting < Plotting.ALL:
            _replace(patches, _SAVING_METHODS, omissions.unrendered)
            _replace(patches, _LAYOUT_METHODS, lambda plain: omissions.nothing)
        if plotting == Plotting.NONE:
            omissions.leave_all_out(patches)
        try:
            yield
        except Exception:
            if not omissions.any:
                raise
            omissions.are_needed = True
    if omissions.are_needed:
        raise PlotsNeededError


def _replace(
    patches: Patches, methods: Mapping[str, tuple[str, ...]], stand_in: Callable[[Any], Any]
) -> None:
    for module, names in methods.items():
        for kind, name in (each.split(".") for each in names if module in sys.modules):
            owner = getattr(sys.modules[module], kind)
            patches.set(owner, name, stand_in(getattr(owner, name)))


class _Omissions:
    """What one run has left out."""

    def __init__(self) -> None:
        self.any = self.are_needed = False

    def leave_all_out(self, patches: Patches) -> None:
        _replace(patches, _DRAWING_METHODS, lambda plain: self.nothing)
        own = {"subplots": self.subplots, "savefig": self.save}
        for module in filter(None, map(sys.modules.get, _DRAWING)):
            for name, value in [*vars(module).items()]:
                if inspect.isfunction(value) and name not in _KEPT and name[0] != "_":
                    patches.set(module, name, own.get(name, self.nothing))

    def nothing(self, /, *args: Any, **kwargs: Any) -> Any:
        self.any = True
        return _Unplotted(self)

    def subplots(self, nrows: int = 1, ncols: int = 1, squeeze: bool = True, **_: Any) -> Any:
        axes = np.empty((nrows, ncols), object)
        axes.fill(figure := self.nothing())
        return figure, axes if not squeeze else figure if axes.size == 1 else axes.squeeze()

    def save(self, /, *args: Any, **kwargs: Any) -> None:
        if not self._touch(args):
            self.need()

    def unrendered(self, plain: Callable[..., Any]) -> Callable[..., Any]:
        def save(figure: Any, /, *args: Any, **kwargs: Any) -> Any:
            return None if self._touch(args) else plain(figure, *args, **kwargs)

        return save

    def need(self) -> NoReturn:
        """It is noted too, as the script may catch the error."""
        self.any = self.are_needed = True
        raise PlotsNeededError

    def _touch(self, args: tuple[Any, ...]) -> bool:
        if is_path := bool(args) and isinstance(args[0], str | os.PathLike):
            self.any = True
            open(args[0], "wb").close()
        return is_path


class _Unplotted:
    """Stands for a figure, any part of it, and whatever is worked out from those.

    It has no value, so nothing that the script prints or decides can rest on it unseen.
    """

    __slots__ = ("_omissions",)

    def __init__(self, omissions: _Omissions) -> None:
        object.__setattr__(self, "_omissions", omissions)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return self._omissions.save if name in _SAVING else self

    def _itself(self, /, *args: Any, **kwargs: Any) -> Any:
        return self

    def _value(self, /, *args: Any) -> Any:
        self._omissions.need()

    __call__ = __getitem__ = __setitem__ = __setattr__ = __neg__ = _itself
    __add__ = __radd__ = __sub__ = __rsub__ = _itself
    __mul__ = __rmul__ = __truediv__ = __rtruediv__ = _itself
    __bool__ = __float__ = __index__ = __iter__ = __len__ = __repr__ = __format__ = _value
    __eq__ = __lt__ = __gt__ = __le__ = __ge__ = _value
    __hash__ = object.__hash__
