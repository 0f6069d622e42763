"""Makes every module and name in `moved.MOVED` importable as it was released, with a DeprecationWarning."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import CodeType, ModuleType
from typing import Any

from spectrum_survey.core.moved import MOVED

_PREFIX = "spectrum_survey."
_CHANGED = {old.partition(":")[0] for old in MOVED}


def install() -> None:
    sys.meta_path.insert(0, _Finder())


def _warn(old: str, new: str, depth: int) -> None:
    old, new = (_PREFIX + name.replace(":", ".") for name in (old, new))
    warnings.warn(f"{old} is now {new}", DeprecationWarning, stacklevel=depth + 2)


def _look_up(module: ModuleType, name: str) -> Any:
    old = module.__name__.removeprefix(_PREFIX)
    new = MOVED.get(f"{old}:{name}")
    # A submodule must be left to the import system.
    is_module = f"{old}.{name}" in MOVED or PathFinder.find_spec(name, vars(module).get("__path__", [])) is not None
    if new is None and old in MOVED and name == "__all__":
        names = [
            *vars(import_module(_PREFIX + MOVED[old])),
            *(key[len(old) + 1 :] for key in MOVED if f"{old}:" in key),
        ]
        return [each for each in names if not each.startswith("_") and hasattr(module, each)]
    if new is None and (old not in MOVED or is_module or name.startswith("__")):
        raise AttributeError(f"module '{module.__name__}' has no attribute '{name}'")
    home, _, attribute = (new or f"{MOVED[old]}:{name}").partition(":")
    value = getattr(import_module(_PREFIX + home), attribute)
    if new is not None or not isinstance(module, _OldModule):
        _warn(f"{old}:{name}", f"{home}:{attribute}", depth=1)
    return value


class _OldModule(ModuleType):
    def __setattr__(self, name: str, value: Any) -> None:
        """A program that changes a module's constant changes the one that is in use."""
        if name.startswith("__") or isinstance(value, ModuleType):
            super().__setattr__(name, value)
        else:
            setattr(import_module(_PREFIX + MOVED[self.__name__.removeprefix(_PREFIX)]), name, value)


class _Gone(Loader):
    """Loads a module that has no file any more."""

    def __init__(self, old: str) -> None:
        self._old = old

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _OldModule(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        _warn(self._old, MOVED[self._old], depth=1)
        import_module(_PREFIX + MOVED[self._old])
        vars(module)["__getattr__"] = partial(_look_up, module)

    def get_code(self, name: str) -> CodeType:
        """For `python -m`."""
        run = f"import runpy; runpy.run_module({_PREFIX + MOVED[self._old]!r}, run_name='__main__', alter_sys=True)"
        return compile(run, name, "exec")


class _Changed(SourceFileLoader):
    """Loads a module that has lost some names, or has become a package."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        vars(module)["__getattr__"] = partial(_look_up, module)


class _Finder(MetaPathFinder):
    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        old = name.removeprefix(_PREFIX)
        if old == name or old not in _CHANGED:
            return None
        spec = PathFinder.find_spec(name, path)
        # After an update, a checkout keeps the folders of old packages for the sake of their __pycache__.
        if spec is None or spec.origin is None:
            return ModuleSpec(name, _Gone(old), is_package=any(key.startswith(f"{old}.") for key in MOVED))
        spec.loader = _Changed(name, spec.origin)
        return spec
