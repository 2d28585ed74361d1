"""Every policy on every named scenario, in both payment modes: the tables of docs/results.md."""

import sys

from measure import finish, print_hardware, print_markdown, verdict
from sdfscp_baselines import BASELINES, Comparison, compare
from sdfscp_baselines.evaluation.comparison import Summary, p_value_text
from sdfscp_baselines.evaluation.statistics import Sample
from sdfscp_cli.views.terminal import progress_bar
from sdfscp_gym import SCENARIOS
from sdfscp_gym.config import PAYMENTS
from sdfscp_gym.engine.threads import available_cores

POLICIES = ["ppo", *BASELINES]
TARGETS = {("ppo", "paper"): 0.40, ("ppo", "steady"): 0.45, ("lookahead", "paper"): 0.30, ("lookahead", "steady"): 0.50}


def run(scenario: str, payments: str, checkpoint: str) -> Comparison:
    with progress_bar(f"{scenario}, {payments}") as progress:
        episodes = 20 if scenario == "large" else 1000
        return compare(
            POLICIES,
            scenario,
            episodes,
            payments=payments,
            jobs=available_cores(),
            checkpoint=checkpoint,
            progress=progress,
        )


def percent(sample: Sample) -> str:
    assert sample.high is not None
    digits = 3 if abs(sample.mean) < 0.01 else 2
    return f"{100 * sample.mean:.{digits}f} ± {100 * (sample.high - sample.mean):.{digits}f}"


def share_of_opbh(summaries: dict[str, Summary], name: str) -> float:
    return summaries[name].regret.mean / summaries["opbh"].regret.mean


def against_opbh(summaries: dict[str, Summary]) -> list[str]:
    agent = summaries["ppo"]
    shares = [f"{share_of_opbh(summaries, name):.2f}" for name in ("lookahead", "ppo")]
    return [*shares, percent(agent.gap), p_value_text(agent.p_value), f"{agent.win_rate:.0%}"]


def significantly_worse(summary: Summary) -> bool:
    return summary.gap.mean > 0 and summary.p_value is not None and summary.p_value < 0.05


if __name__ == "__main__":
    folder = sys.argv[1] if len(sys.argv) > 1 else "runs/results"
    print_hardware()
    found = {mode: {name: run(name, mode, folder).summary() for name in SCENARIOS} for mode in PAYMENTS}
    for mode, by_scenario in found.items():
        print_markdown(
            f"Against OPBH, {mode} payments",
            ["scenario", "lookahead ÷ OPBH", "ppo ÷ OPBH", "ppo's gap, %", "p", "ppo wins"],
            ([f"`{name}`", *against_opbh(own)] for name, own in by_scenario.items()),
        )
        print_markdown(
            f"Regret in %, {mode} payments",
            ["scenario", *POLICIES],
            ([f"`{name}`", *(percent(own[p].regret) for p in POLICIES)] for name, own in by_scenario.items()),
        )
        print_markdown(
            f"Microseconds a decision, {mode} payments",
            ["scenario", *POLICIES],
            (
                [f"`{name}`", *(f"{1e6 * own[p].seconds_per_decision:,.1f}" for p in POLICIES)]
                for name, own in by_scenario.items()
            ),
        )
    print()
    worse = sum(significantly_worse(own["ppo"]) for by_scenario in found.values() for own in by_scenario.values())
    finish(
        *(
            verdict(f"{policy} ÷ OPBH on {name}", share_of_opbh(found["partial"][name], policy), at_most=most)
            for (policy, name), most in TARGETS.items()
        ),
        verdict("settings where ppo is significantly worse than OPBH", worse, at_most=0),
    )
