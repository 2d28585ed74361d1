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
    path = Path(folder) / _CHECKPOINT
    if not path.exists():
        raise InputError(f"there is no run to resume in {folder}. Name its folder, or start a new run.")
    return TrainingSettings.from_dict(read_checkpoint(path)[0]["settings"])


class TrainingRun:
    """Picks up the checkpoint in `folder`, if there is one. Only `steps` may differ from its settings."""

    def __init__(self, folder: PathLike, settings: TrainingSettings, command: str | None) -> None:
        self.folder = Path(folder)
        self.settings = settings
        self.state = State(0, 0, {}, {})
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
            self.state = State(0, 0, weights, {})
        if command is not None and command not in self._commands:
            self._commands.append(command)

    def _resume(self) -> None:
        record, tensors = read_checkpoint(self.folder / _CHECKPOINT)
        saved = TrainingSettings.from_dict(record["settings"])
        # The method comes first, because other settings follow from it.
        for name in ("method", *(field.name for field in dataclasses.fields(saved))):
            if name != "steps" and getattr(saved, name) != getattr(self.settings, name):
                raise InputError(
                    f"{self.folder} holds a run with other {name}. Choose another folder, or keep its {name}."
                )
        if saved.policy == "guided":
            tensors = with_past_features(tensors)
        weights, optimizer, self._best = (
            {name.removeprefix(part): values for name, values in tensors.items() if name.startswith(part)}
            for part in ("weights/", "optimizer/", "best/")
        )
        self.history = record["history"]
        self._commands = record["commands"]
        self._earlier_runs = record.get("earlier_runs", [])
        self.state = State(len(self.history), self.history[-1]["steps"], weights, optimizer)

    @property
    def done(self) -> bool:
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
        make_folder(self.folder / _CHECKPOINT.parent)
        parts = {"weights": state.weights, "optimizer": state.optimizer, "best": self._best}
        tensors = {f"{part}/{name}": values for part, own in parts.items() for name, values in own.items()}
        write_checkpoint(self.folder / _CHECKPOINT, self._format | self._record(), tensors)
        self.save_agent()
        mean_regret = sum(line["regrets"]) / len(line["regrets"])
        self._log(logged | {"validation/regret": mean_regret, "validation/regret_over_opbh": line["score"]})

    def _record(self) -> dict[str, Any]:
        record = {"commands": self._commands, "settings": self.settings.to_dict(), "history": self.history}
        return record | ({"earlier_runs": self._earlier_runs} if self._earlier_runs else {})

    @property
    def _format(self) -> dict[str, int]:
        return {"format": self.settings.format}

    def save_agent(self) -> None:
        network = self.settings.network
        if self.settings.trains_shares:  # the ranking is that of the first weights, so it keeps its bias
            network |= {"history_bias": self._earlier_runs[-1]["network"].get("history_bias", 0)}
        about = {"network": network, "versions": versions(), "best": self.best}
        write_agent(self.folder, self._format | about | self._record(), self._best)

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
        if self._writer is not None:
            self._writer.close()
