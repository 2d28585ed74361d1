"""Reading `--receipts`, for `benchmark` and `train`."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sdfscp_cli.commands import ledger_options as shared
from sdfscp_cli.views.terminal import say
from sdfscp_gym import Scenario, get_scenario
from sdfscp_gym.common.arguments import named_as_flags
from sdfscp_gym.errors import InputError

_AS_THEY_ARE = ("firms", "start", "end", "sheet", "date_order", "decimal", "encoding", "currency")
# Scenarios with a horizon as long as this are hardly in weeks.
_DAILY_HORIZON = get_scenario("daily").horizon
# Series that agree on this many receipts in a row are the same series.
_TELLING_RUN = 4


def scenarios_with_receipts(parameters: Mapping[str, Any], scenarios: Sequence[str]) -> list[Scenario]:
    """The scenarios, by default `firms`, with the cash of `--receipts`. There are none without that option."""
    options = shared.given(**{name: parameters[name] for name in _AS_THEY_ARE})
    options |= shared.given(skip_unreadable=parameters["skip_unreadable"] or None)
    if (path := parameters["receipts"]) is None:
        shared.refuse_unused("--receipts", columns=parameters["column"], **options)
        return []
    if parameters["instance"] is not None:
        raise InputError("--instance has its own cash. Leave out either it or --receipts.")
    if "daily" in scenarios:
        raise InputError("--receipts are added up by week, and the periods of `daily` are days. Use a weekly scenario.")
    bases = [get_scenario(name) for name in scenarios or ["firms"]]

    from sdfscp_cli.commands.input_files import pairs
    from sdfscp_cli.commands.questions import read_or_offer
    from sdfscp_ledger import read_receipts

    columns = pairs(parameters["column"], "--column", "firm=Supplier")
    with named_as_flags(columns="--column"):
        receipts = read_or_offer(lambda: read_receipts(path, columns=columns, **options))
    for note in receipts.notes:
        say(note, stderr=True)
    for warning in receipts.warnings:
        warnings.warn(warning, stacklevel=1)
    if any(base.horizon >= _DAILY_HORIZON for base in bases):
        warnings.warn("each of the scenario's periods is played as a week of the receipts.", stacklevel=1)
    try:
        return [base.with_unknown_cash(receipts.series) for base in bases]
    except InputError as error:
        raise InputError(
            f"{path}: {error} A period is a week. To set those lengths, pass --scenario a TOML file with lines such as "
            "`history = 26`, `horizon = 13` and `tightness = 1.0`."
        ) from None


def title_of(parameters: Mapping[str, Any]) -> str:
    """What was played, for a heading."""
    firms = parameters["firms"]
    parts = [
        Path(parameters["receipts"]).name,
        firms and f"firms {' and '.join(firms) if len(firms) < 4 else f'{firms[0]} and {len(firms) - 1} more'}",
        parameters["start"] and f"from {parameters['start']}",
        parameters["end"] and f"to {parameters['end']}",
        parameters["scenario"] and f"with the invoices of {Path(parameters['scenario']).name}",
    ]
    return ", ".join(filter(None, parts))


def _runs_in(all_series: Sequence[Sequence[float]]) -> set[bytes]:
    """Every run of a few different receipts in a row. A fixed fee would look alike in any series."""
    runs = set()
    for series in all_series:
        if len(amounts := np.array([amount for amount in series if amount])) >= _TELLING_RUN:
            runs |= {run.tobytes() for run in sliding_window_view(amounts, _TELLING_RUN) if len(set(run)) == len(run)}
    return runs


def warn_if_trained_on(agent: Path, description: Mapping[str, Any], played: Scenario) -> None:
    """Warn if the agent was trained on some of the receipts that it is tested on."""
    settings = description.get("settings")
    trained = settings.get("scenarios", ()) if isinstance(settings, Mapping) else ()
    seen = [own for scenario in trained if isinstance(scenario, Mapping) for own in scenario.get("receipts", ())]
    if seen and not _runs_in(seen).isdisjoint(_runs_in(played.receipts or ())):
        warnings.warn(
            f"{agent} was trained on some of these receipts, so its result flatters it. "
            "Test it on others, with --firms or --start.",
            stacklevel=1,
        )
