"""Makes a run's best agent the shipped one: `python agents/ship.py FOLDER`. Its history stays out of the package."""

import sys
from pathlib import Path

from sdfscp_agents.agent import SHIPPED
from sdfscp_agents.storage import read_agent, write_agent

HISTORY = Path(__file__).with_name("shipped-history.csv")
_KEPT = ("format", "network", "versions", "commands", "settings", "earlier_runs")

if __name__ == "__main__":
    description, tensors = read_agent(sys.argv[1])
    kept = {key: description[key] for key in _KEPT if key in description}
    write_agent(SHIPPED, kept | {"best": {key: description["best"][key] for key in ("steps", "score")}}, tensors)
    lines = [f"{line['steps']},{line['score']:.4f},{line['seconds']:.0f}\n" for line in description["history"]]
    HISTORY.write_text("steps,validation_score,seconds\n" + "".join(lines))
