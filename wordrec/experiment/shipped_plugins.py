"""Sending a user's own code to workers with each task, so that they need no copy of its file."""

import io
import pickle
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property, lru_cache, partial
from typing import Any

import cloudpickle

from wordrec.errors import DataError, warn
from wordrec.experiment.fingerprints import Fingerprint
from wordrec.experiment.pools import Pool, Task, in_this_process

# The type of whatever `functools.cache` or `lru_cache` wraps, which has no public name.
_MEMOISED = type(lru_cache(len))


def _memoised(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    return lru_cache(**options)(function)


class _Pickler(cloudpickle.Pickler):
    """Also takes the two memoising decorators, which cloudpickle cannot send by value."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, cached_property):
            return cached_property, (value.func,), {"attrname": value.attrname}
        by_value = {"__main__", *cloudpickle.list_registry_pickle_by_value()}
        if isinstance(value, _MEMOISED) and value.__module__ in by_value:
            return _memoised, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _packed(value: Any, fingerprints: Mapping[type, Fingerprint]) -> bytes:
    """A pickle in which the user's own modules go by value, with those that they import late."""
    late_imports = {}
    names: set[str] = set()
    for fingerprint in fingerprints.values():
        late_imports.update(fingerprint.late_imports)
        names.update(fingerprint.modules)

    # The registry is global, so whatever the user has put in it must stay there.
    modules = [sys.modules[name] for name in names - cloudpickle.list_registry_pickle_by_value()]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        data = io.BytesIO()
        _Pickler(data).dump((value, late_imports))
        return data.getvalue()
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def _run_packed(data: bytes) -> Any:
    task, late_imports = pickle.loads(data)
    sys.modules.update(late_imports)
    return task()


def with_own_code(pool: Pool, fingerprints: Mapping[type, Fingerprint], is_cluster: bool) -> Pool:
    """A pool of other processes whose tasks carry the classes in `fingerprints`.

    If the classes cannot be pickled, the tasks run in this process; on a cluster, that is an error.
    """
    try:
        _packed(list(fingerprints), fingerprints)
    except Exception as error:  # pickling raises whatever the object's own code does
        names = " or ".join(part.__name__ for part in fingerprints)
        fault = f"{names} uses something that cannot be sent to a worker ({error})"
        advice = "Make it inside a function with @functools.cache, not at the top of the file"
        if is_cluster:
            raise DataError(f"{fault}. {advice}") from None
        warn(f"{fault}, so one core does the work. {advice}")
        return in_this_process

    def run(tasks: Sequence[Task]) -> Iterator[tuple[int, Any]]:
        return pool([partial(_run_packed, _packed(task, fingerprints)) for task in tasks])

    return run
