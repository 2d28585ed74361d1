"""The source files behind a user's policy, so that an edit to one of them is noticed."""

import inspect
import sysconfig
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

_LIBRARY_FOLDERS = tuple(Path(sysconfig.get_path(name)).resolve() for name in ("stdlib", "purelib", "platlib"))
# Every file is read for the hash, so a crowded folder must not make a comparison slow to start.
_MAX_SIBLING_FILES = 200


def _wrapped_objects(value: Any) -> list[Any]:
    """The objects inside a `partial`, a decorated function, or another wrapper of a policy."""
    if isinstance(value, partial):
        return [value.func, *value.args, *value.keywords.values()]
    attributes = vars(value) if hasattr(value, "__dict__") and not inspect.ismodule(value) else {}
    return [attributes[name] for name in ("agent", "policy", "__wrapped__") if name in attributes]


def _user_file(module: ModuleType) -> Path | None:
    """The module's source file, unless it has none, or is part of this project or of an installed library."""
    file_name = getattr(module, "__file__", None)
    if module.__name__.startswith("sdfscp_") or not file_name:
        return None
    file = Path(file_name).resolve()
    is_library = any(file.is_relative_to(folder) for folder in _LIBRARY_FOLDERS)
    return file if file.is_file() and not is_library else None


def source_files(subject: Any) -> list[Path]:
    """The files of the policy's module, of the user's modules that those import, and of the modules beside it."""
    files: set[Path] = set()
    policy_folder = None
    to_visit = [subject]
    visited_ids = set()
    while to_visit:
        value = to_visit.pop()
        if id(value) in visited_ids:
            continue
        visited_ids.add(id(value))
        to_visit += _wrapped_objects(value)

        is_code = inspect.ismodule(value) or inspect.isclass(value) or inspect.isroutine(value)
        module = inspect.getmodule(value if is_code else type(value))
        if module is None:
            continue
        file = _user_file(module)
        if file is not None and file not in files:
            files.add(file)
            policy_folder = policy_folder or file.parent
            to_visit += vars(module).values()

    if policy_folder is not None:
        # A function may import a module beside it only when it runs, and the search above cannot see that.
        siblings = sorted(policy_folder.glob("*.py"))
        files.update(siblings[:_MAX_SIBLING_FILES])
    return sorted(files)
