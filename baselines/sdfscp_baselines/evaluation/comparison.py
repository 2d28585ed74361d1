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
#: With fewer, Student's interval covered the mean too seldom in resamples.
EPISODES_TO_CERTIFY = 40
MONEY = ("total_payment", "discounts_lost", "penalties", "interest_forgone")
HEADERS = ("policy", "total payment", "regret % [95% CI]", "gap to OPBH % (sd) [min, max]", "p", "wins", "µs/decision")
CERTIFICATE_HEADERS = ("policy", "above the bound, % [95% CI]", "so within, %", "bound")


@dataclass(frozen=True, eq=False)
class PolicyResults:
    """One entry an episode. The total is the face less every discount on offer, plus the next three."""

    total_payment: Floats
    discounts_lost: Floats
    penalties: Floats
    interest_forgone: Floats
    #: The mean cash on hand in each period, before paying.
    cash: Floats
    seconds_per_decision: float


@dataclass(frozen=True)
class Summary:
    """Regret and gap are fractions. The ratio, the gap, the t-test and the win rate are against the reference."""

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
        return max(self.excess.mean if self.excess.high is None else self.excess.high, 0.0)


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
        return ratio_of_means(self.regret(name), excess(self._reference_totals, self.bound), self.groups, self.calendar)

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
        name, bound = max(("information", information), ("hindsight", self.bound), key=lambda each: each[1].mean())
        # The information bound holds for the mean alone, so differences are divided by the mean, not one by one.
        scale = bound.mean() if bound.mean() > 0 else np.inf
        found = {
            label: Certificate(describe((results.total_payment - bound) / scale), name)
            for label, results in self.policies.items()
        }
        return dict(sorted(found.items(), key=lambda item: item[1].excess.mean))

    def certificate_rows(self) -> list[tuple[str, ...]]:
        """The certificates as text, under `CERTIFICATE_HEADERS`."""
        found = self.certificates() if self.information is None else self._certificates(self.information)
        return [(name, percent_text(own.excess), f"{100 * own.within:z.3f}", own.bound) for name, own in found.items()]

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
        episodes = "1 episode" if len(self.seeds) == 1 else f"{len(self.seeds):,} episodes"
        drawn = "" if self.settings["instance"] else f", {episodes} from seed {self.seeds[0]}"
        shortened = (
            "" if self.settings.get("complete", True) else ", shortened, so not comparable with published scores"
        )
        return f"{self.settings['name']}, {self.settings['payments']} payments{drawn}{shortened}"

    def notes(self) -> list[str]:
        """Return what a reader must know of the real receipts that were played, if any were."""
        if self.groups is None:
            return []
        about = self.settings["receipts"]
        played = f"The receipts have {about['windows']:,} windows in {about['series']:,} series."
        notes = [f"{played} {self._what_intervals_cover(len(np.unique(self.groups)))}", about["left_out"]]
        if self.settings["scenario"]["receipts"] in leeds.SPLITS:
            notes.append(
                f"{leeds.CREDIT} A payee's receipts are from that one customer, and its invoices are invented."
            )
        return [note for note in notes if note]

    def _what_intervals_cover(self, groups: int) -> str:
        about = self.settings["receipts"]
        if groups == 1:
            return (
                "The episodes all share much the same cash, so there is no interval or p-value for other cash. "
                f"That takes several firms, or one series of {2 * about['window']:,} periods, and more than one "
                "episode."
            )
        unit = "firms" if about["series"] > 1 else "blocks of time"
        resampled = f"Windows overlap, so intervals and p-values resample the {groups:,} {unit} that were played"
        if about["series"] == 1:
            return f"{resampled}."
        if self.calendar is not None and self.calendar.tells_times_apart:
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
        bound = ("hindsight bound", f"{self.bound.mean():,.2f}", *[""] * (len(HEADERS) - 2))
        return [bound, *(_row(name, summary, name == self.reference) for name, summary in self.summary().items())]

    def table(self) -> tuple[list[str], list[list[str]]]:
        """Return the headers and rows of the table that is printed, with the bound first."""
        headers = [*HEADERS[:3], "ratio [95% CI]", "gap % (sd) [min, max]", *HEADERS[4:]]
        bound, *rows = self.rows()
        ratios = ["", *(self._ratio_text(name) for name, *_ in rows)]
        return headers, [[*row[:3], ratio, *row[3:]] for row, ratio in zip([bound, *rows], ratios, strict=True)]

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
            columns |= {} if self.information is None else {"information_bound": self.information}
            columns |= {} if self.groups is None else {"group": self.groups}
            columns |= {} if self.starts is None else {"start": self.starts}
            for seed, *values in zip(self.seeds, *(own.tolist() for own in columns.values()), strict=True):
                records.append({"policy": name, "seed": seed, **dict(zip(columns, values, strict=True))})
        return records

    def to_dict(self) -> dict[str, Any]:
        """Return the results as plain values, ready for JSON."""
        certified = {}
        if self.information is not None:
            found = self._certificates(self.information)
            about = {"too_few_episodes": bool(self.certificate_caveat())}
            certificates = {name: asdict(own) | {"within": own.within} | about for name, own in found.items()}
            certified = {"certificates": certificates, "information": self.information.tolist()}
        return {
            "format": self._format,
            "versions": dict(self.versions),
            "settings": dict(self.settings),
            "summary": {name: asdict(summary) for name, summary in self.summary().items()},
            "seeds": self.seeds,
            "bound": self.bound.tolist(),
            "opbh": self.opbh.tolist(),
            "policies": {
                name: {key: np.asarray(values).tolist() for key, values in vars(results).items()}
                for name, results in self.policies.items()
            },
            **certified,
            **({} if self.groups is None else {"groups": self.groups.tolist()}),
            **({} if self.starts is None else {"starts": self.starts.tolist()}),
        }

    @property
    def _format(self) -> int:
        if self.starts is not None:
            return 5
        if "reference" in self.settings or isinstance(self.settings["instance"], list):
            return 4
        return 3 if self.groups is not None else 2 if self.information is not None else 1

    def save(self, path: PathLike) -> None:
        """Write JSON, which `load` reads, or CSV, by the ending of `path`. A failure raises `InputError`."""
        check_results_path(path)
        if Path(path).suffix.lower() == ".json":
            write_atomically(path, json.dumps(self.to_dict(), indent=1) + "\n")
            return
        # The settings can be long, so only the first row has them.
        about = {"versions": json.dumps(dict(self.versions)), "settings": json.dumps(dict(self.settings))}
        shared = {"scenario": self.settings["name"], "payments": self.settings["payments"], "format": self._format}
        records = [
            record | {"seconds_per_decision": self.policies[record["policy"]].seconds_per_decision} | shared
            for record in self.records()
        ]
        rows = [[*record.values(), *(["", ""] if index else about.values())] for index, record in enumerate(records)]
        write_atomically(path, csv_text([[*records[0], *about], *rows]))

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
            policies = {
                label: PolicyResults(
                    **{key: np.array(results[key], float).reshape(len(data["seeds"])) for key in MONEY},
                    cash=np.array(results["cash"], float),
                    seconds_per_decision=float(results["seconds_per_decision"]),
                )
                for label, results in data["policies"].items()
            }
            bound, opbh = np.array([data["bound"], data["opbh"]], float).reshape(2, len(data["seeds"]))
            information = np.array(data["information"], float).reshape(len(bound)) if "information" in data else None
            groups = np.array(data["groups"], np.int64).reshape(len(bound)) if "groups" in data else None
            starts = np.array(data["starts"], np.int64).reshape(len(bound)) if "starts" in data else None
            about = data["settings"], dict(data["versions"]), data["seeds"]
            loaded = cls(*about, bound, opbh, policies, information, groups, starts)
            # Whatever showing it needs must be there.
            numbers = [bound, opbh, *(values for results in policies.values() for values in vars(results).values())]
            numbers += [] if information is None else [information]
            numbers.append(loaded._reference_totals)
            if not (all([loaded.title(), *loaded.notes()]) and all(np.isfinite(values).all() for values in numbers)):
                raise ValueError("an amount is not a finite number")
        except (ArithmeticError, IndexError, AttributeError, KeyError, TypeError, ValueError) as error:
            raise InputError(f"{name} is damaged ({error!r}). Run the benchmark again.") from None
        return loaded


def check_results_path(path: PathLike) -> None:
    if Path(path).suffix.lower() not in (".json", ".csv"):
        raise InputError(f"cannot tell which format {path} should have. End its name with .json or .csv.")
    check_writable(path)


def _row(name: str, summary: Summary, is_reference: bool) -> tuple[str, ...]:
    gap = summary.gap
    regret_text = percent_text(summary.regret)
    gap_text = f"{100 * summary.gap.mean:+z.2f}"
    if gap.sd is not None:
        gap_text += f" ({100 * gap.sd:.2f}) [{100 * gap.min:+z.2f}, {100 * gap.max:+z.2f}]"
    p_text = p_value_text(summary.p_value)
    versus = ("", "", "") if is_reference and gap.min == gap.max == 0 else (gap_text, p_text, f"{summary.win_rate:.0%}")
    return name, f"{summary.total_payment:,.2f}", regret_text, *versus, f"{1e6 * summary.seconds_per_decision:,.1f}"
