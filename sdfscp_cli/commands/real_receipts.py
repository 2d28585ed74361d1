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
from sdfscp_gym.model.receipts import name_of

_AS_THEY_ARE = ("firms", "start", "end", "sheet", "date_order", "decimal", "encoding", "currency")
# Scenarios with a horizon as long as this are hardly in weeks.
_DAILY_HORIZON = get_scenario("daily").horizon
# Series that agree on this many receipts in a row are the same series.
_TELLING_RUN = 4


def scenarios_with_receipts(
    parameters: Mapping[str, Any], scenarios: Sequence[str], *, dated: bool = False
) -> list[Scenario]:
    """The scenarios, by default `firms`, with the cash of `--receipts`. There are none without that option.

    If they are `dated`, they know when each series begins, which only a comparison's intervals need.
    """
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
    first_weeks = receipts.first_weeks if dated and any(receipts.first_weeks) else None
    try:
        return [base.with_unknown_cash(receipts.series, first_weeks) for base in bases]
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


def was_trained_on(description: Mapping[str, Any], receipts: Sequence[Sequence[float]]) -> bool:
    """Whether an agent's run, or one that it started from, played some of these receipts."""
    earlier = description.get("earlier_runs")
    runs = [description, *(earlier if isinstance(earlier, list) else ())]
    seen = [_receipts_in(scenario) for run in runs for scenario in _scenarios_of(run)]
    if name_of(receipts) in [own for own in seen if isinstance(own, str)]:
        return True
    listed = [series for own in seen if isinstance(own, list) for series in own]
    return bool(listed) and not _runs_in(listed).isdisjoint(_runs_in(receipts))


def _scenarios_of(run: Any) -> Any:
    settings = run.get("settings") if isinstance(run, Mapping) else None
    return settings.get("scenarios", ()) if isinstance(settings, Mapping) else ()


def _receipts_in(scenario: Any) -> Any:
    """A stored scenario's receipts, as amounts or by name. Public receipts have the name of their scenario."""
    return scenario.get("receipts") if isinstance(scenario, Mapping) else scenario
