"""The source files behind a user's policy, so that an edit to one of them is noticed."""

import inspect
import sysconfig
from functools import partial
from pathlib import Path
from typing import Any

_INSTALLED = tuple(Path(sysconfig.get_path(name)).resolve() for name in ("stdlib", "purelib", "platlib"))
_MOST_NEIGHBOURS = 200


def _parts(value: Any) -> list[Any]:
    """What a wrapper of a policy holds."""
    if isinstance(value, partial):
        return [value.func, *value.args, *value.keywords.values()]
    held = vars(value) if hasattr(value, "__dict__") and not inspect.ismodule(value) else {}
    return [held[name] for name in ("agent", "policy", "__wrapped__") if name in held]


def source_files(subject: Any) -> list[Path]:
    """The files of the policy's module, of the user's modules that those import, and of the modules beside it."""
    files: set[Path] = set()
    values = [subject]
    seen = set()
    own_folder = None
    while values:
        if id(value := values.pop()) in seen:
            continue
        seen.add(id(value))
        values += _parts(value)
        is_code = inspect.ismodule(value) or inspect.isclass(value) or inspect.isroutine(value)
        module = inspect.getmodule(value if is_code else type(value))
        if module is None or module.__name__.startswith("sdfscp_") or not getattr(module, "__file__", None):
            continue
        file = Path(module.__file__ or "").resolve()
        if file.is_file() and file not in files and not any(map(file.is_relative_to, _INSTALLED)):
            files.add(file)
            own_folder = own_folder or file.parent
            values += vars(module).values()
    # A function may import one of these only when it runs.
    return sorted(files.union(sorted(own_folder.glob("*.py"))[:_MOST_NEIGHBOURS] if own_folder else ()))
