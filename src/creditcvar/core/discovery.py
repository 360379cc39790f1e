"""Finding the files of a folder, so that a new table or solver need not be listed anywhere."""

from importlib import import_module
from pkgutil import iter_modules
from types import ModuleType


def import_modules(package: ModuleType) -> list[ModuleType]:
    """Import every module of a package, in the order of their names."""
    return [import_module(f"{package.__name__}.{m.name}") for m in iter_modules(package.__path__)]
