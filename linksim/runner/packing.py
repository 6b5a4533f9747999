"""A call as bytes for another process, with the user's own code if that process lacks it."""

import functools
import io
import pickle
import sys
import sysconfig
from collections.abc import Callable, Collection
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from linksim.errors import InputError
from linksim.runner.threads import one_thread

_CACHED_FUNCTION = type(functools.cache(print))


def pack(function: Callable[[Any], Any], item: Any, by_value: Collection[ModuleType] = ()) -> bytes:
    """What comes from the modules `by_value` travels whole, and the rest by its name."""
    if by_value:
        # A module that holds an open file, say, can't travel, but the workers may have it.
        with suppress(Exception):
            return _dump((function, item), by_value)
    try:
        return _dump((function, item), ())
    except MemoryError:
        raise
    except Exception as error:
        raise InputError(
            f"One of your functions can't be sent to the workers ({error}). Create that object "
            "inside the function, or run in this process with workers=1."
        ) from None


def run_packed(packed: bytes) -> Any:
    try:
        function, item = pickle.loads(packed)
    except (ImportError, AttributeError) as error:
        raise InputError(
            f"A worker can't load one of your functions ({error}). Install that on every worker, "
            "or run in this process with workers=1."
        ) from None
    with one_thread():
        return function(item)


def own_modules() -> list[ModuleType]:
    """The loaded modules that are neither Python's, nor linksim's, nor of an installed package."""
    packages = {
        name
        for name, module in list(sys.modules.items())
        if "." not in name and name not in ("linksim", "__main__") and _is_own(module)
    }
    return [x for name, x in list(sys.modules.items()) if x and name.split(".")[0] in packages]


def _is_own(module: Any) -> bool:
    if not isinstance(module, ModuleType):
        return False
    attributes = vars(module)
    place = next(iter(attributes.get("__path__") or ()), None) or attributes.get("__file__")
    if place is None or sys.modules.get(module.__name__) is not module:
        return False
    return module.__name__ not in sys.stdlib_module_names and not _installs(Path(place).parent)


@functools.cache
def _installs(folder: Path) -> bool:
    """Whether packages are installed in this folder, as by pip's --target too."""
    return (
        not {"site-packages", "dist-packages"}.isdisjoint(folder.parts)
        or folder.is_relative_to(sysconfig.get_path("stdlib"))
        or any(folder.glob("*.dist-info"))
    )


def _dump(call: Any, by_value: Collection[ModuleType]) -> bytes:
    registered = cloudpickle.list_registry_pickle_by_value()
    added = {module for module in by_value if module.__name__ not in registered}
    try:
        for module in added:
            cloudpickle.register_pickle_by_value(module)
        _Pickler(packed := io.BytesIO()).dump(call)
        return packed.getvalue()
    finally:
        for module in added:
            with suppress(ValueError):
                cloudpickle.unregister_pickle_by_value(module)


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, thing: Any) -> Any:
        """A function under functools.cache would always go by its name."""
        travelling = {"__main__", *cloudpickle.list_registry_pickle_by_value()}
        if isinstance(thing, _CACHED_FUNCTION) and thing.__module__ in travelling:
            return _cached, (thing.__wrapped__, thing.cache_parameters())
        return super().reducer_override(thing)


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)
