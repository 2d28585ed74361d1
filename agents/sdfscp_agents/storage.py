"""Agents and checkpoints on disk: safetensors and JSON, so that opening one runs no code."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.numpy
from numpy.typing import NDArray

from sdfscp_baselines.evaluation.policies import LOAD_IT_YOURSELF
from sdfscp_gym.common import checks
from sdfscp_gym.common.arguments import in_command
from sdfscp_gym.common.files import PathLike, read_bytes, read_json, write_atomically
from sdfscp_gym.errors import InputError

Tensors = Mapping[str, NDArray[Any]]

# Format 2 adds the guided policy, and training on random scenarios. Format 3 adds histories and hidden firms.
# Format 4 adds the gradient method. Format 5 adds the guided policy's features of the past and its shares, receipts by
# name, and starting from an agent. A file is written in the format that its record names.
FORMAT = 5
_CHECKSUM = "sha256"
_RECORD = "record"
_PICKLE_SUFFIXES = (".zip", ".pkl", ".pt", ".pth")


def _checksum(tensors: Tensors) -> NDArray[np.uint8]:
    digest = hashlib.sha256()
    for name, values in sorted(tensors.items()):
        digest.update(f"{name}{values.dtype}{values.shape}".encode() + values.tobytes())
    return np.frombuffer(digest.digest(), np.uint8)


def _write_tensors(path: Path, tensors: Tensors) -> None:
    write_atomically(path, safetensors.numpy.save({**tensors, _CHECKSUM: _checksum(tensors)}))


def _read_tensors(path: Path) -> dict[str, NDArray[Any]]:
    data = read_bytes(path)
    try:
        tensors = safetensors.numpy.load(data)
    except (safetensors.SafetensorError, KeyError, TypeError) as error:
        raise damaged(path, str(error)) from None
    stored_checksum = tensors.pop(_CHECKSUM, ())
    if not np.array_equal(stored_checksum, _checksum(tensors)):
        raise damaged(path, "its checksum does not match")
    return tensors


def damaged(path: PathLike, cause: str) -> InputError:
    """Return the error to raise for an agent or a checkpoint that cannot be used."""
    return InputError(f"{path} is damaged ({cause}). Restore it from a copy, reinstall, or train again.")


def write_agent(folder: Path, description: Mapping[str, Any], tensors: Tensors) -> None:
    """Write the weights to `agent.safetensors` in `folder`, and the description to `agent.json`."""
    _write_tensors(folder / "agent.safetensors", tensors)
    write_atomically(folder / "agent.json", json.dumps(description, indent=1) + "\n")


def read_agent(path: PathLike) -> tuple[Mapping[str, Any], Tensors]:
    """Return an agent's description and weights. `path` is a run's folder, or either of its two agent files."""
    given = Path(path)
    if given.suffix.lower() in _PICKLE_SUFFIXES and not given.is_dir():
        raise InputError(
            f"{path} is a pickle, which could run code. Give the folder that `sdfscp train` wrote. "
            f"A model of your own goes to {'--policy' if in_command() else 'compare'}. {LOAD_IT_YOURSELF}"
        )

    file = given / "agent.json" if given.is_dir() else given.with_suffix(".json")
    if not file.exists():
        raise InputError(f"there is no agent at {path}. Give 'ppo', or the folder that `sdfscp train` wrote.")

    description = read_json(file)
    if not isinstance(description, dict) or "format" not in description:
        raise damaged(file, "it does not describe an agent")
    checks.format_version(str(file), description, FORMAT)
    return description, _read_tensors(file.with_suffix(".safetensors"))


def write_checkpoint(path: Path, record: Mapping[str, Any], tensors: Tensors) -> None:
    """Write a checkpoint as one file, so that the weights always agree with the record of how far the run has got."""
    text = json.dumps(record).encode()
    _write_tensors(path, {**tensors, _RECORD: np.frombuffer(text, np.uint8)})


def read_checkpoint(path: Path) -> tuple[dict[str, Any], Tensors]:
    """Return the record and the tensors that `write_checkpoint` wrote."""
    tensors = _read_tensors(path)
    if _RECORD not in tensors:
        raise damaged(path, "it is not a checkpoint")
    record = json.loads(tensors.pop(_RECORD).tobytes())
    checks.format_version(str(path), record, FORMAT)
    return record, tensors
