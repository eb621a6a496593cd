"""Pyomo and cyipopt, without the parts of SciPy that they load and pvsize never uses.

Those take longer to import than a small feeder takes to solve. They still load when asked for.
Skipping them puts stand-ins into `sys.modules` for a moment, which another thread could pick up.
So only the command's own process and pvsize's workers do it, never a program that imports pvsize.
"""

import sys
from contextlib import suppress
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec, module_from_spec
from types import ModuleType
from typing import Any

_UNUSED = ("scipy.stats", "scipy.integrate", "scipy.spatial")
_enabled = False


def enable_quick_imports() -> None:
    """For a process that pvsize owns. It takes effect when the packages are imported."""
    global _enabled
    if not _enabled:
        _enabled = True
        sys.meta_path.insert(0, _PyomoFinder())


class _Postponed(ModuleType):
    """Stands in while Pyomo loads, and leads whoever kept it to the real package."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") or sys.modules.get(self.__name__) is self:
            raise AttributeError(name)
        return getattr(import_module(self.__name__), name)


class _PyomoFinder:
    """Waits for the first import of Pyomo, and surrounds it with the stand-ins."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        if name != "pyomo":
            return None
        sys.meta_path.remove(self)
        spec: Any = find_spec(name)
        execute = spec.loader.exec_module

        def execute_with_stand_ins(pyomo: ModuleType) -> None:
            import_module("scipy")  # or Pyomo would fetch the three when SciPy loads
            postponed = {name: _Postponed(name) for name in _UNUSED if name not in sys.modules}
            sys.modules.update(postponed)
            try:
                execute(pyomo)
            finally:
                for name in postponed:
                    del sys.modules[name]

        spec.loader.exec_module = execute_with_stand_ins
        return spec


def cyipopt_problem_class() -> Any:
    """`cyipopt.Problem`. Its compiled module is quicker, as the package loads scipy.optimize."""
    if _enabled and "cyipopt" not in sys.modules and (package := find_spec("cyipopt")):
        sys.modules["cyipopt"] = module_from_spec(package)
        try:
            with suppress(ImportError, AttributeError):  # another build may need its package
                return import_module("ipopt_wrapper").Problem
        finally:
            del sys.modules["cyipopt"]
    return import_module("cyipopt").Problem
