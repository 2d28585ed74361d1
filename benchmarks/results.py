"""The suite and the certificates of docs/results.md, and the policies' targets."""

import argparse
from typing import Any

from measure import finish, print_markdown, verdict
from sdfscp_baselines import BASELINES, Comparison, compare, run_suite
from sdfscp_baselines.evaluation.suite import SCORE_HEADERS
from sdfscp_baselines.evaluation.text_tables import percent_text
from sdfscp_cli.views.terminal import progress_bar
from sdfscp_gym.config import PAYMENTS
from sdfscp_gym.engine.threads import available_cores

CERTIFIED_POLICIES = ("sampled-lookahead", "ppo", "lookahead", "opbh")
#: The scenario, the payment mode and the episodes of each certificate.
CERTIFIED = [
    *((name, "partial", 100) for name in ("paper", "steady", "lumpy", "regimes", "receivables")),
    *((name, "whole", 40) for name in ("paper", "lumpy", "small")),
]
#: The most regret beside OPBH's, with part payments.
TARGETS = {
    ("ppo", "paper"): 0.22,
    ("ppo", "steady"): 0.40,
    ("ppo", "lumpy"): 0.85,
    ("sampled-lookahead", "lumpy"): 0.85,
}


def share(comparison: Comparison, name: str, yardstick: str) -> float:
    return float(comparison.regret(name).mean() / comparison.regret(yardstick).mean())


def suite_targets(policies: list[str], options: dict[str, Any]) -> list[bool]:
    found = {}
    for payments in PAYMENTS:
        with progress_bar(f"Suite, {payments}") as progress:
            results = run_suite(policies, payments=payments, progress=progress, **options)
        found[payments] = results
        print_markdown(results.title(), SCORE_HEADERS, results.score_rows())
        print_markdown("Ratios", *results.table())
    played = found["partial"].comparisons
    return [
        *(
            verdict(f"{name} ÷ OPBH on {scenario}", share(played[scenario], name, "opbh"), at_most=most)
            for (name, scenario), most in TARGETS.items()
            if name in policies
        ),
        *(
            verdict(
                f"sampled-lookahead ÷ lookahead on {name}",
                share(played[name], "sampled-lookahead", "lookahead"),
                at_most=1,
            )
            for name in ("paper", "steady")
            if {"sampled-lookahead", "lookahead"} <= set(policies)
        ),
    ]


def certificate_targets(policies: list[str], options: dict[str, Any]) -> list[bool]:
    rows = []
    closest = {}
    for scenario, payments, episodes in CERTIFIED:
        with progress_bar(f"Certifying {scenario}, {payments}") as progress:
            comparison = compare(
                policies, scenario, episodes, payments=payments, certify=True, progress=progress, **options
            )
        certificates = comparison.certificates()
        regret = comparison.regret(policies[0]).mean()
        cells = [percent_text(certificates[name].excess) for name in policies]
        rows.append([f"`{scenario}`, {payments}", f"{100 * regret:.3f}", *cells])
        closest[scenario, payments] = 100 * min(certificate.within for certificate in certificates.values())
    print_markdown("Above the information bound, %", ["scenario", f"regret of {policies[0]}", *policies], rows)
    return [
        verdict(f"% within the best on {name}", closest[name, "partial"], at_most=0.04) for name in ("paper", "lumpy")
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", default="runs/results", help="where finished work is kept")
    parser.add_argument("policies", nargs="*", default=["ppo", "ppo-0.3", *BASELINES])
    arguments = parser.parse_args()
    names = arguments.policies
    shared = {"checkpoint": arguments.folder, "jobs": available_cores()}
    finish(
        *suite_targets(names, shared),
        *certificate_targets([name for name in CERTIFIED_POLICIES if name in names], shared),
    )
