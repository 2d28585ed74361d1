"""Reading `--receipts`, for `benchmark` and `train`."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sdfscp_cli.commands import ledger_options
from sdfscp_cli.views.terminal import say
from sdfscp_gym import Scenario, get_scenario
from sdfscp_gym.common.arguments import named_as_flags
from sdfscp_gym.errors import InputError
from sdfscp_gym.model.receipts import name_of

# The options that go to `read_receipts` unchanged.
_PLAIN_OPTIONS = ("firms", "start", "end", "sheet", "date_order", "decimal", "encoding", "currency")
# A scenario with a horizon as long as this probably counts days, whereas receipts are played by the week.
_DAILY_HORIZON = get_scenario("daily").horizon
# Series that agree on this many receipts in a row are the same series.
_FINGERPRINT_LENGTH = 4
_MAX_NAMED_FIRMS = 3


def scenarios_with_receipts(
    parameters: Mapping[str, Any], scenarios: Sequence[str], *, dated: bool = False
) -> list[Scenario]:
    """Return the scenarios, by default `firms`, with their cash taken from `--receipts`. Without that, return none.

    If they are `dated`, they record when each series begins, which only a comparison's confidence intervals need.
    """
    options = ledger_options.given(**{name: parameters[name] for name in _PLAIN_OPTIONS})
    options |= ledger_options.given(skip_unreadable=parameters["skip_unreadable"] or None)
    path = parameters["receipts"]
    if path is None:
        ledger_options.refuse_unused("--receipts", columns=parameters["column"], **options)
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
    """Describe which receipts were played, for a heading."""
    parts = [Path(parameters["receipts"]).name]
    if parameters["firms"]:
        parts.append(f"firms {_firm_names(parameters['firms'])}")
    if parameters["start"]:
        parts.append(f"from {parameters['start']}")
    if parameters["end"]:
        parts.append(f"to {parameters['end']}")
    if parameters["scenario"]:
        parts.append(f"with the invoices of {Path(parameters['scenario']).name}")
    return ", ".join(parts)


def _firm_names(firms: Sequence[str]) -> str:
    if len(firms) <= _MAX_NAMED_FIRMS:
        return " and ".join(firms)
    return f"{firms[0]} and {len(firms) - 1} more"


def _fingerprints(all_series: Sequence[Sequence[float]]) -> set[bytes]:
    """Return every window of a few successive receipts, by which a series can be recognised after it was cut.

    A window with a repeated amount is left out, because a fixed fee would look alike in any series.
    """
    fingerprints = set()
    for series in all_series:
        amounts = np.array([amount for amount in series if amount])
        if len(amounts) < _FINGERPRINT_LENGTH:
            continue
        for window in sliding_window_view(amounts, _FINGERPRINT_LENGTH):
            if len(set(window)) == len(window):
                fingerprints.add(window.tobytes())
    return fingerprints


def was_trained_on(description: Mapping[str, Any], receipts: Sequence[Sequence[float]]) -> bool:
    """Return whether an agent's run, or one that it started from, played some of these receipts."""
    runs = [description]
    earlier_runs = description.get("earlier_runs")
    if isinstance(earlier_runs, list):
        runs += earlier_runs

    trained_names = []
    trained_series = []
    for run in runs:
        for scenario in _scenarios_of(run):
            stored = _receipts_in(scenario)
            if isinstance(stored, str):
                trained_names.append(stored)
            elif isinstance(stored, list):
                trained_series += stored

    if name_of(receipts) in trained_names:
        return True
    if not trained_series:
        return False
    return not _fingerprints(trained_series).isdisjoint(_fingerprints(receipts))


def _scenarios_of(run: Any) -> Any:
    """Return the scenarios in a run's record. The record comes from a file, so it may have any form."""
    settings = run.get("settings") if isinstance(run, Mapping) else None
    return settings.get("scenarios", ()) if isinstance(settings, Mapping) else ()


def _receipts_in(scenario: Any) -> Any:
    """Return a stored scenario's receipts, as amounts or by name. Public receipts have the name of their scenario."""
    return scenario.get("receipts") if isinstance(scenario, Mapping) else scenario
