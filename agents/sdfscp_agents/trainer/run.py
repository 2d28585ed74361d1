"""A training run's folder: its best agent, its checkpoint and its TensorBoard log."""

import dataclasses
import warnings
from pathlib import Path
from typing import Any

from sdfscp_agents.policy.scorer import with_past_features
from sdfscp_agents.storage import Tensors, read_checkpoint, write_agent, write_checkpoint
from sdfscp_agents.trainer.settings import TrainingSettings
from sdfscp_agents.trainer.stage import State
from sdfscp_agents.trainer.start import starting_point
from sdfscp_baselines.evaluation.benchmark import versions
from sdfscp_gym.common.files import PathLike, make_folder
from sdfscp_gym.errors import InputError

_CHECKPOINT = Path("checkpoint", "latest.safetensors")


def saved_settings(folder: PathLike) -> TrainingSettings:
    """Return the settings of the run whose checkpoint is in `folder`."""
    path = Path(folder) / _CHECKPOINT
    if not path.exists():
        raise InputError(f"there is no run to resume in {folder}. Name its folder, or start a new run.")
    record, _ = read_checkpoint(path)
    return TrainingSettings.from_dict(record["settings"])


def _section(tensors: Tensors, prefix: str) -> Tensors:
    """Return the checkpoint's tensors whose names start with `prefix`, with that removed from the names."""
    return {name.removeprefix(prefix): values for name, values in tensors.items() if name.startswith(prefix)}


class TrainingRun:
    """One run and its folder. It resumes any checkpoint there, from whose settings only `steps` may differ."""

    def __init__(self, folder: PathLike, settings: TrainingSettings, command: str | None) -> None:
        self.folder = Path(folder)
        self.settings = settings
        self.state = State(stage=0, steps=0, weights={}, optimizer={})
        #: A line for each stage: its steps, seconds, validation regrets, and their score.
        self.history: list[dict[str, Any]] = []
        self._best: Tensors = {}
        self._commands: list[str] = []
        #: The network, commands and settings of the runs that made the first weights, the earliest first.
        self._earlier_runs: list[Any] = []
        self._writer: Any = None

        if (self.folder / _CHECKPOINT).exists():
            self._resume()
        elif (self.folder / "agent.json").exists():
            raise InputError(f"{folder} holds an agent, and no checkpoint to go on from. Choose another folder.")
        elif settings.start_from is not None:
            weights, self._earlier_runs = starting_point(settings.start_from, settings.network)
            self.state = State(stage=0, steps=0, weights=weights, optimizer={})
        if command is not None and command not in self._commands:
            self._commands.append(command)

    def _resume(self) -> None:
        record, tensors = read_checkpoint(self.folder / _CHECKPOINT)
        saved = TrainingSettings.from_dict(record["settings"])
        self._check_same_settings(saved)
        if saved.policy == "guided":
            tensors = with_past_features(tensors)

        self.history = record["history"]
        self._commands = record["commands"]
        self._earlier_runs = record.get("earlier_runs", [])
        self._best = _section(tensors, "best/")
        self.state = State(
            stage=len(self.history),
            steps=self.history[-1]["steps"],
            weights=_section(tensors, "weights/"),
            optimizer=_section(tensors, "optimizer/"),
        )

    def _check_same_settings(self, saved: TrainingSettings) -> None:
        names = [field.name for field in dataclasses.fields(saved) if field.name != "steps"]
        # The method is compared first, because other settings follow from it.
        for name in ("method", *names):
            if getattr(saved, name) != getattr(self.settings, name):
                raise InputError(
                    f"{self.folder} holds a run with other {name}. Choose another folder, or keep its {name}."
                )

    @property
    def done(self) -> bool:
        """Whether the run has taken all its steps."""
        return self.state.steps >= self.settings.total_steps

    @property
    def best(self) -> dict[str, Any]:
        """The line of the history with the lowest validation score."""
        return min(self.history, key=lambda line: line["score"])

    def advance(self, state: State, line: dict[str, Any]) -> None:
        """Record a finished stage."""
        logged = line.pop("logged")
        self.state = state
        self.history.append(line)
        if self.best is line:
            self._best = state.weights

        self._save_checkpoint()
        self.save_agent()
        mean_regret = sum(line["regrets"]) / len(line["regrets"])
        self._log(logged | {"validation/regret": mean_regret, "validation/regret_over_opbh": line["score"]})

    def _record(self) -> dict[str, Any]:
        """Return how the run was made and how far it has got, which both the checkpoint and the agent store."""
        record = {"commands": self._commands, "settings": self.settings.to_dict(), "history": self.history}
        if self._earlier_runs:
            record["earlier_runs"] = self._earlier_runs
        return record

    def _save_checkpoint(self) -> None:
        sections = {"weights/": self.state.weights, "optimizer/": self.state.optimizer, "best/": self._best}
        tensors = {}
        for prefix, section in sections.items():
            for name, values in section.items():
                tensors[prefix + name] = values

        make_folder(self.folder / _CHECKPOINT.parent)
        record = {"format": self.settings.format, **self._record()}
        write_checkpoint(self.folder / _CHECKPOINT, record, tensors)

    def save_agent(self) -> None:
        """Write the weights that were best on validation, as the agent that `load` finds in the folder."""
        network = self.settings.network
        if self.settings.trains_shares:
            # This phase leaves the ranking as it was in the agent that the run started from, so its bias still applies.
            starting_network = self._earlier_runs[-1]["network"]
            network["history_bias"] = starting_network.get("history_bias", 0)
        description = {
            "format": self.settings.format,
            "network": network,
            "versions": versions(),
            "best": self.best,
            **self._record(),
        }
        write_agent(self.folder, description, self._best)

    def _log(self, scalars: dict[str, float]) -> None:
        if self._writer is None:
            try:
                from torch.utils.tensorboard import SummaryWriter
            except ImportError:
                warnings.warn("there will be no TensorBoard log. For one, run pip install tensorboard.", stacklevel=1)
                return
            self._writer = SummaryWriter(str(self.folder / "tensorboard"))
        for name, value in scalars.items():
            self._writer.add_scalar(name, value, self.state.steps)
        self._writer.flush()

    def close(self) -> None:
        """Close the TensorBoard log."""
        if self._writer is not None:
            self._writer.close()
