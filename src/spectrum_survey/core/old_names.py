"""Makes every module and name in `moved.MOVED` importable as it was released, with a DeprecationWarning."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from spectrum_survey.core.moved import IN_THE_LAB, MOVED

_PREFIX = "spectrum_survey."
_LAB = Path(__file__).parents[2] / "spectrum_survey_lab"
_CHANGED = {old.partition(":")[0] for old in MOVED}


def install() -> None:
    sys.meta_path.insert(0, _Finder())


def _in_the_lab(name: str) -> list[str]:
    """The parts of its name there, or none."""
    found = (new + name[len(old) :] for old, new in IN_THE_LAB.items() if f"{name}.".startswith(f"{old}."))
    return next((each.split(".") for each in found), [])


def _full(module: str) -> str:
    return ".".join([_LAB.name, *parts]) if (parts := _in_the_lab(module)) else _PREFIX + module


def _home(old: str) -> str | None:
    """The full name of the module that an old one forwards to."""
    if old in MOVED:
        return _full(MOVED[old])
    path = _LAB.joinpath(*_in_the_lab(old))
    return _full(old) if path != _LAB and (path.is_dir() or path.with_suffix(".py").is_file()) else None


def _warn(old: str, new: str) -> None:
    warnings.warn(f"{_PREFIX}{old} is now {new}", DeprecationWarning, stacklevel=3)


def _look_up(module: ModuleType, name: str) -> Any:
    old = module.__name__.removeprefix(_PREFIX)
    new, home = MOVED.get(f"{old}:{name}"), _home(old)
    # A submodule must be left to the import system.
    is_module = _home(f"{old}.{name}") or PathFinder.find_spec(name, vars(module).get("__path__", []))
    if new is None and home and name == "__all__":
        names = [*vars(import_module(home)), *(key[len(old) + 1 :] for key in MOVED if f"{old}:" in key)]
        return [each for each in names if not each.startswith("_") and hasattr(module, each)]
    home, attribute = (home, name) if new is None else (_full(new.partition(":")[0]), new.partition(":")[2])
    if home is None or (new is None and (is_module or name.startswith("__"))):
        raise AttributeError(f"module '{module.__name__}' has no attribute '{name}'")
    value = getattr(import_module(home), attribute)
    if new is not None or not isinstance(module, _OldModule):
        _warn(f"{old}.{name}", f"{home}.{attribute}")
    return value


class _OldModule(ModuleType):
    def __setattr__(self, name: str, value: Any) -> None:
        """A program that changes a module's constant changes the one that is in use."""
        if name.startswith("__") or isinstance(value, ModuleType):
            super().__setattr__(name, value)
        else:
            setattr(import_module(str(_home(self.__name__.removeprefix(_PREFIX)))), name, value)


class _Gone(Loader):
    """Loads a module that has no file any more."""

    def __init__(self, old: str, home: str) -> None:
        self._old, self._home = old, home

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _OldModule(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        _warn(self._old, self._home)
        import_module(self._home)
        vars(module)["__getattr__"] = partial(_look_up, module)

    def get_code(self, name: str) -> CodeType:
        """For `python -m`."""
        run = f"import runpy; runpy.run_module({self._home!r}, run_name='__main__', alter_sys=True)"
        return compile(run, name, "exec")


class _Changed(SourceFileLoader):
    """Loads a module that has lost some names, or has become a package."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        vars(module)["__getattr__"] = partial(_look_up, module)


class _Finder(MetaPathFinder):
    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        old = name.removeprefix(_PREFIX)
        if old == name or not (old in _CHANGED or _in_the_lab(old)):
            return None
        spec = PathFinder.find_spec(name, path)
        # After an update, a checkout keeps the folders of old packages for the sake of their __pycache__.
        if spec is None or spec.origin is None:
            is_package = any(key.startswith(f"{old}.") for key in MOVED) or bool(_in_the_lab(old))
            return ModuleSpec(name, _Gone(old, home), is_package=is_package) if (home := _home(old)) else None
        spec.loader = _Changed(name, spec.origin)
        return spec
