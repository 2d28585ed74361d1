"""Makes the shipped agent from two runs: `python agents/ship.py RANKING_FOLDER SHARES_FOLDER`.

Each run gives the network that it trained. Their validation histories stay out of the package.
"""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sdfscp_agents.agent import SHIPPED
from sdfscp_agents.policy.scorer import SHARES
from sdfscp_agents.storage import read_agent, write_agent


def write_history(name: str, description: Mapping[str, Any]) -> None:
    """Write a run's validation scores as a CSV file beside this script."""
    lines = [f"{line['steps']},{line['score']:.4f},{line['seconds']:.0f}\n" for line in description["history"]]
    Path(__file__).with_name(name).write_text("steps,validation_score,seconds\n" + "".join(lines))


def record_of(description: Mapping[str, Any]) -> dict[str, Any]:
    """Return how a run was made, and which of its checkpoints was kept."""
    record = {key: description[key] for key in ("network", "commands", "settings")}
    record["best"] = {key: description["best"][key] for key in ("steps", "score")}
    return record


if __name__ == "__main__":
    ranking_run, ranking_tensors = read_agent(sys.argv[1])
    shares_run, shares_tensors = read_agent(sys.argv[2])
    shares = {name: values for name, values in shares_tensors.items() if name.startswith(f"{SHARES}.")}

    shipped = {"format": shares_run["format"], "versions": shares_run["versions"], **record_of(shares_run)}
    shipped["network"] = ranking_run["network"] | {"shares": True}
    shipped["earlier_runs"] = [*shares_run["earlier_runs"], record_of(ranking_run)]
    write_agent(SHIPPED, shipped, {**ranking_tensors, **shares})
    write_history("shipped-ranking-history.csv", ranking_run)
    write_history("shipped-shares-history.csv", shares_run)
