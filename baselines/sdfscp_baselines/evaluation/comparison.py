"""A comparison's results: per episode, summarised, and as a file."""

import json
import warnings
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from sdfscp_baselines.evaluation.clusters import Calendar
from sdfscp_baselines.evaluation.safe_csv import csv_text
from sdfscp_baselines.evaluation.statistics import (
    Ratio,
    Sample,
    describe,
    excess,
    paired_p_value,
    ratio_of_means,
    win_rate,
)
from sdfscp_baselines.evaluation.text_tables import p_value_text, paragraph_text, percent_text, ratio_text, table_text
from sdfscp_gym.common import checks
from sdfscp_gym.common.arrays import Floats, Integers
from sdfscp_gym.common.files import PathLike, check_writable, read_json, write_atomically
from sdfscp_gym.datasets import leeds
from sdfscp_gym.errors import InputError

# Format 2 adds `information`, format 3 `groups`, and format 4 a `reference` and a list of instances to the settings.
# Format 5 adds `starts`. Results are written in the oldest format that can hold them.
FORMAT = 5
#: With fewer episodes than this, the t interval of a certificate covered the mean too seldom in resampling tests.
EPISODES_TO_CERTIFY = 40
MONEY = ("total_payment", "discounts_lost", "penalties", "interest_forgone")
HEADERS = ("policy", "total payment", "regret % [95% CI]", "gap to OPBH % (sd) [min, max]", "p", "wins", "µs/decision")
_GAP_COLUMN = 3
CERTIFICATE_HEADERS = ("policy", "above the bound, % [95% CI]", "so within, %", "bound")


@dataclass(frozen=True, eq=False)
class PolicyResults:
    """One policy's results. The four amounts have one entry for each episode.

    The total payment is the invoices' face, less every discount on offer, plus the other three amounts.
    """

    total_payment: Floats
    discounts_lost: Floats
    penalties: Floats
    interest_forgone: Floats
    #: The mean cash on hand in each period, before paying.
    cash: Floats
    seconds_per_decision: float


@dataclass(frozen=True)
class Summary:
    """One policy's statistics.

    Regret and gap are fractions. The ratio, the gap, the t-test and the win rate are against the reference.
    """

    total_payment: float
    regret: Sample
    gap: Sample
    p_value: float | None
    win_rate: float
    seconds_per_decision: float
    #: The mean regret over the reference's, or None if the reference has no regret.
    ratio: Ratio | None = None


@dataclass(frozen=True)
class Certificate:
    """How far a policy's expected total payment lies above a lower bound on the best policy's, as a fraction."""

    excess: Sample
    #: `information`, or `hindsight` where that has the higher mean.
    bound: str

    @property
    def within(self) -> float:
        """With 95% confidence, no policy that does not know the future pays less by more than this fraction."""
        upper_limit = self.excess.mean if self.excess.high is None else self.excess.high
        return max(upper_limit, 0.0)


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """What `compare` returns. Print it to see its table.

    Args:
        settings: what was played.
        versions: the versions of the packages that played it.
        seeds: the seed of each episode. With a list of instances they only number the episodes.
        bound: each episode's hindsight bound.
        opbh: OPBH's total payment in each episode.
        policies: each policy's money in each episode, by its label.
        information: each episode's value of the information bound, if the comparison was certified.
        groups: on real receipts, each episode's firm or block of time. Intervals and tests count a group only once.
        starts: on the receipts of several firms, the period in which each episode starts. Intervals and tests allow
            for episodes that share periods.
    """

    settings: Mapping[str, Any]
    versions: Mapping[str, str]
    seeds: list[int]
    bound: Floats
    opbh: Floats
    policies: Mapping[str, PolicyResults]
    information: Floats | None = None
    groups: Integers | None = None
    starts: Integers | None = None

    @property
    def calendar(self) -> Calendar | None:
        """When the episodes were played, if they are of several firms' receipts."""
        return None if self.starts is None else Calendar(self.starts, self.settings["scenario"]["horizon"])

    def against(self, reference: str) -> "Comparison":
        """Return the same results, with ratios, gaps and paired tests against the policy labelled `reference`."""
        checks.choice("reference", reference, self.policies)
        return replace(self, settings={**self.settings, "reference": reference})

    def regret(self, name: str) -> Floats:
        """Return the policy `name`'s excess over the bound in each episode, as a fraction."""
        return excess(self._results(name).total_payment, self.bound)

    def gap(self, name: str) -> Floats:
        """Return the policy `name`'s excess over the reference in each episode, as a fraction."""
        return excess(self._results(name).total_payment, self._reference_totals)

    def ratio(self, name: str) -> Ratio | None:
        """Return the policy `name`'s mean regret ÷ the reference's, as a `value` with a 95% `low` and `high`.

        It is None if the reference has no regret.
        """
        reference_regret = excess(self._reference_totals, self.bound)
        return ratio_of_means(self.regret(name), reference_regret, self.groups, self.calendar)

    @property
    def reference(self) -> str:
        """The label of the policy that ratios, gaps and paired tests are against."""
        return self.settings.get("reference", "opbh")

    @property
    def _reference_totals(self) -> Floats:
        return self._results(self.reference).total_payment if "reference" in self.settings else self.opbh

    @property
    def _reference_in_prose(self) -> str:
        return self.settings.get("reference", "OPBH")

    def certificates(self) -> dict[str, Certificate]:
        """Return how far each policy can be from the best policy, the closest first.

        It raises `InputError` unless the comparison was made with `certify=True`.
        """
        if self.information is None:
            raise InputError("this comparison has no information bound. Make it with compare(..., certify=True).")
        if not np.isfinite(self.information).all():
            raise InputError("a value of the information bound is not a finite number. Run the benchmark again.")
        if caveat := self.certificate_caveat():
            warnings.warn(caveat, stacklevel=2)
        return self._certificates(self.information)

    def certificate_caveat(self) -> str:
        """Return why the certificates' 95% limits may be too low, or "" if there is no such reason."""
        if self.information is None or len(self.seeds) >= EPISODES_TO_CERTIFY:
            return ""
        return (
            f"With only {len(self.seeds)} episodes, a certificate's 95% limit is often too low, because a few large "
            f"losses make up much of the mean. Play at least {EPISODES_TO_CERTIFY}."
        )

    def _certificates(self, information: Floats) -> dict[str, Certificate]:
        if self.bound.mean() > information.mean():
            bound_name = "hindsight"
            bound = self.bound
        else:
            bound_name = "information"
            bound = information

        # The information bound holds for the mean alone, so differences are divided by the mean, not one by one.
        scale = bound.mean() if bound.mean() > 0 else np.inf
        certificates = {}
        for label, results in self.policies.items():
            above_bound = (results.total_payment - bound) / scale
            certificates[label] = Certificate(describe(above_bound), bound_name)
        return dict(sorted(certificates.items(), key=lambda item: item[1].excess.mean))

    def certificate_rows(self) -> list[tuple[str, ...]]:
        """The certificates as text, under `CERTIFICATE_HEADERS`."""
        # `certificates` raises the error for a missing bound. It is otherwise avoided, since it may warn.
        certificates = self.certificates() if self.information is None else self._certificates(self.information)
        return [
            (name, percent_text(certificate.excess), f"{100 * certificate.within:z.3f}", certificate.bound)
            for name, certificate in certificates.items()
        ]

    def _results(self, name: str) -> PolicyResults:
        return self.policies[checks.choice("policy", name, self.policies)]

    def summary(self) -> dict[str, Summary]:
        """Each policy's statistics, least regret first."""
        summaries = {
            name: Summary(
                total_payment=float(results.total_payment.mean()),
                regret=describe(self.regret(name), self.groups, self.calendar),
                gap=describe(self.gap(name), self.groups, self.calendar),
                p_value=paired_p_value(results.total_payment, self._reference_totals, self.groups, self.calendar),
                win_rate=win_rate(results.total_payment, self._reference_totals),
                seconds_per_decision=results.seconds_per_decision,
                ratio=self.ratio(name),
            )
            for name, results in self.policies.items()
        }
        return dict(sorted(summaries.items(), key=lambda item: item[1].regret.mean))

    def title(self) -> str:
        """Return a heading that says what was played."""
        title = f"{self.settings['name']}, {self.settings['payments']} payments"
        if not self.settings["instance"]:
            episodes = "1 episode" if len(self.seeds) == 1 else f"{len(self.seeds):,} episodes"
            title += f", {episodes} from seed {self.seeds[0]}"
        if not self.settings.get("complete", True):
            title += ", shortened, so not comparable with published scores"
        return title

    def notes(self) -> list[str]:
        """Return what a reader must know of the real receipts that were played, if any were."""
        if self.groups is None:
            return []
        receipts = self.settings["receipts"]
        played = f"The receipts have {receipts['windows']:,} windows in {receipts['series']:,} series."
        coverage = self._what_intervals_cover(len(np.unique(self.groups)))
        notes = [f"{played} {coverage}", receipts["left_out"]]
        if self.settings["scenario"]["receipts"] in leeds.SPLITS:
            notes.append(
                f"{leeds.CREDIT} A payee's receipts are from that one customer, and its invoices are invented."
            )
        return [note for note in notes if note]

    def _what_intervals_cover(self, groups: int) -> str:
        receipts = self.settings["receipts"]
        if groups == 1:
            return (
                "The episodes all share much the same cash, so there is no interval or p-value for other cash. "
                f"That takes several firms, or one series of {2 * receipts['window']:,} periods, and more than one "
                "episode."
            )
        unit = "firms" if receipts["series"] > 1 else "blocks of time"
        resampled = f"Windows overlap, so intervals and p-values resample the {groups:,} {unit} that were played"
        if receipts["series"] == 1:
            return f"{resampled}."
        if self.calendar is not None and self.calendar.can_estimate_time_effects:
            return (
                f"{resampled}, and allow for the weeks that firms share. They cover other firms of this kind, in "
                "other years like these."
            )
        return (
            f"{resampled}. They cover other firms in these same weeks only. To cover other years takes longer series, "
            "or more episodes."
        )

    def rows(self) -> list[tuple[str, ...]]:
        """The summary as text, under `HEADERS`, with the bound first. `table` has the ratios too."""
        blanks = [""] * (len(HEADERS) - 2)
        rows = [("hindsight bound", f"{self.bound.mean():,.2f}", *blanks)]
        for name, summary in self.summary().items():
            rows.append(_summary_row(name, summary, is_reference=name == self.reference))
        return rows

    def table(self) -> tuple[list[str], list[list[str]]]:
        """Return the headers and rows of the table that is printed, with the bound first."""
        headers = list(HEADERS)
        headers[_GAP_COLUMN] = "gap % (sd) [min, max]"
        headers.insert(_GAP_COLUMN, "ratio [95% CI]")

        bound_row, *policy_rows = map(list, self.rows())
        bound_row.insert(_GAP_COLUMN, "")
        for row in policy_rows:
            name = row[0]
            row.insert(_GAP_COLUMN, self._ratio_text(name))
        return headers, [bound_row, *policy_rows]

    def _ratio_text(self, name: str) -> str:
        ratio = self.ratio(name)
        is_reference = name == self.reference and not self.gap(name).any()
        return "1" if is_reference and ratio is not None else ratio_text(ratio)

    def legend(self) -> str:
        """Return what the table's columns mean."""
        reference = self._reference_in_prose
        return (
            f"Regret is the excess over the hindsight bound, and the ratio is mean regret ÷ {reference}'s. "
            f"The gap, p (a paired t-test) and wins are against {reference}."
        )

    def __repr__(self) -> str:
        parts = [paragraph_text(self.title()), table_text(*self.table()), ""]
        parts += map(paragraph_text, [self.legend(), *self.notes()])
        if self.information is not None:
            parts += ["", table_text(CERTIFICATE_HEADERS, self.certificate_rows())]
        if caveat := self.certificate_caveat():
            parts.append(paragraph_text(caveat))
        return "\n".join(parts)

    def records(self) -> list[dict[str, Any]]:
        """One flat record for each policy and episode, as `pandas.DataFrame` takes them."""
        records = []
        for name, results in self.policies.items():
            columns = {key: getattr(results, key) for key in MONEY}
            columns |= {"bound": self.bound, "regret": self.regret(name), "gap": self.gap(name)}
            if self.information is not None:
                columns["information_bound"] = self.information
            if self.groups is not None:
                columns["group"] = self.groups
            if self.starts is not None:
                columns["start"] = self.starts

            column_values = [values.tolist() for values in columns.values()]
            for seed, *row in zip(self.seeds, *column_values, strict=True):
                record = {"policy": name, "seed": seed}
                record.update(zip(columns, row, strict=True))
                records.append(record)
        return records

    def to_dict(self) -> dict[str, Any]:
        """Return the results as plain values, ready for JSON."""
        data: dict[str, Any] = {
            "format": self._format,
            "versions": dict(self.versions),
            "settings": dict(self.settings),
            "summary": {name: asdict(summary) for name, summary in self.summary().items()},
            "seeds": self.seeds,
            "bound": self.bound.tolist(),
            "opbh": self.opbh.tolist(),
            "policies": {name: _results_to_dict(results) for name, results in self.policies.items()},
        }
        if self.information is not None:
            too_few_episodes = bool(self.certificate_caveat())
            data["certificates"] = {
                name: asdict(certificate) | {"within": certificate.within, "too_few_episodes": too_few_episodes}
                for name, certificate in self._certificates(self.information).items()
            }
            data["information"] = self.information.tolist()
        if self.groups is not None:
            data["groups"] = self.groups.tolist()
        if self.starts is not None:
            data["starts"] = self.starts.tolist()
        return data

    @property
    def _format(self) -> int:
        """The oldest format that can hold these results."""
        if self.starts is not None:
            return 5
        if "reference" in self.settings or isinstance(self.settings["instance"], list):
            return 4
        if self.groups is not None:
            return 3
        if self.information is not None:
            return 2
        return 1

    def save(self, path: PathLike) -> None:
        """Write JSON, which `load` reads, or CSV, by the ending of `path`. A failure raises `InputError`."""
        check_results_path(path)
        if Path(path).suffix.lower() == ".json":
            write_atomically(path, json.dumps(self.to_dict(), indent=1) + "\n")
        else:
            write_atomically(path, csv_text(self._csv_rows()))

    def _csv_rows(self) -> list[list[Any]]:
        """The header, and a row for each of the `records`."""
        shared = {"scenario": self.settings["name"], "payments": self.settings["payments"], "format": self._format}
        records = self.records()
        for record in records:
            record["seconds_per_decision"] = self.policies[record["policy"]].seconds_per_decision
            record.update(shared, versions="", settings="")

        # The versions and settings can be long, so only the first row has them.
        records[0]["versions"] = json.dumps(dict(self.versions))
        records[0]["settings"] = json.dumps(dict(self.settings))

        header = list(records[0])
        rows = [list(record.values()) for record in records]
        return [header, *rows]

    @classmethod
    def load(cls, path: PathLike) -> "Comparison":
        """Return the results in the JSON file at `path`, or raise `InputError`."""
        return cls.from_dict(read_json(path), str(path))

    @classmethod
    def from_dict(cls, data: Any, name: str = "results") -> "Comparison":
        """Return the results that `data` holds in the form of `to_dict`. An `InputError` calls them `name`."""
        if isinstance(data, Mapping) and "suite" in data:
            raise InputError(f"{name} holds the results of a suite. Open it with SuiteResults.load.")
        fields = ("format", "versions", "settings", "seeds", "bound", "opbh", "policies")
        if isinstance(data, Mapping):
            checks.format_version(name, data, FORMAT)
        checks.record(name, data, fields, ("summary", "certificates", "information", "groups", "starts"))

        try:
            loaded = cls._from_checked_record(data)
            loaded._check_can_be_shown()
        except (ArithmeticError, IndexError, AttributeError, KeyError, TypeError, ValueError) as error:
            raise InputError(f"{name} is damaged ({error!r}). Run the benchmark again.") from None
        return loaded

    @classmethod
    def _from_checked_record(cls, data: Mapping[str, Any]) -> "Comparison":
        """Each `reshape` here raises `ValueError` unless there is one value for each episode."""
        episodes = len(data["seeds"])
        policies = {label: _results_from_dict(results, episodes) for label, results in data["policies"].items()}
        bound, opbh = np.array([data["bound"], data["opbh"]], float).reshape(2, episodes)

        def optional_column(key: str, dtype: type) -> Any:
            return np.array(data[key], dtype).reshape(episodes) if key in data else None

        return cls(
            settings=data["settings"],
            versions=dict(data["versions"]),
            seeds=data["seeds"],
            bound=bound,
            opbh=opbh,
            policies=policies,
            information=optional_column("information", float),
            groups=optional_column("groups", np.int64),
            starts=optional_column("starts", np.int64),
        )

    def _check_can_be_shown(self) -> None:
        """Raise at loading whatever error a damaged file would otherwise cause when it is printed."""
        amounts = [self.bound, self.opbh, self._reference_totals]
        for results in self.policies.values():
            amounts.extend(vars(results).values())
        if self.information is not None:
            amounts.append(self.information)

        # These two read the settings, and raise if one is missing.
        self.title()
        self.notes()
        if not all(np.isfinite(values).all() for values in amounts):
            raise ValueError("an amount is not a finite number")


def _results_to_dict(results: PolicyResults) -> dict[str, Any]:
    return {key: np.asarray(values).tolist() for key, values in vars(results).items()}


def _results_from_dict(data: Mapping[str, Any], episodes: int) -> PolicyResults:
    money = {key: np.array(data[key], float).reshape(episodes) for key in MONEY}
    cash = np.array(data["cash"], float)
    return PolicyResults(**money, cash=cash, seconds_per_decision=float(data["seconds_per_decision"]))


def check_results_path(path: PathLike) -> None:
    """Raise `InputError` unless results can be saved at `path`."""
    if Path(path).suffix.lower() not in (".json", ".csv"):
        raise InputError(f"cannot tell which format {path} should have. End its name with .json or .csv.")
    check_writable(path)


def _summary_row(name: str, summary: Summary, is_reference: bool) -> tuple[str, ...]:
    """One policy's cells, under `HEADERS`."""
    total = f"{summary.total_payment:,.2f}"
    regret = percent_text(summary.regret)
    microseconds = f"{1e6 * summary.seconds_per_decision:,.1f}"

    gap = summary.gap
    if is_reference and gap.min == gap.max == 0:
        return name, total, regret, "", "", "", microseconds

    gap_text = f"{100 * gap.mean:+z.2f}"
    if gap.sd is not None:
        gap_text += f" ({100 * gap.sd:.2f}) [{100 * gap.min:+z.2f}, {100 * gap.max:+z.2f}]"
    return name, total, regret, gap_text, p_value_text(summary.p_value), f"{summary.win_rate:.0%}", microseconds
