"""What the exact optimum says: of the paper's structural claims, and of how far OPBH is from the best policy."""

from sdfscp_baselines.evaluation.statistics import excess
from sdfscp_baselines.reproduce.measurements import Trees, Trials
from sdfscp_baselines.reproduce.verdicts import MEASURED, Data, Finding, agrees_if, with_interval
from sdfscp_baselines.structure import CLAIMS, check_claim, priority_flips
from sdfscp_baselines.structure.examples import counter_examples, flipping_pair
from sdfscp_gym import SCENARIOS, Scenario

_STATEMENTS = {
    "never-early": ("No invoice is paid before its best time", "Lemma 7"),
    "cash-threshold": ("Cash above a threshold is paid out, so more cash never pays less", "Theorem 3"),
    "falling-reserve": ("A larger invoice never leaves more cash in reserve", "Theorem 3"),
    "one-split": ("At most one invoice is paid in part in a period", "Theorem 5"),
    "deterministic-priority": ("An invoice whose cost curve lies above another's goes first", "Propositions 8–11"),
}
TRIALS = (*map(Trials, CLAIMS), Trials(None))

_SHORT = Scenario(horizon=8, invoices=5, discount_window=(0, 2), due_window=(1, 2))
TREES = (
    Trees("10 invoices, 52 weeks, 16 paths", SCENARIOS["small"], (5, 10, 15, 20)),
    Trees("5 invoices, 8 weeks, 8 paths", _SHORT, (1, 2, 3)),
    Trees("5 invoices, 8 weeks, 8 paths, whole payments", _SHORT, (1, 2, 3), "whole"),
)


def structure_findings(data: Data) -> list[Finding]:
    """Judge each structural claim by the random trees and the known counter-examples."""
    findings = []
    examples = counter_examples()
    for claim in CLAIMS:
        broken = data[Trials(claim)]["found"]
        has_counter_example = claim in examples and not check_claim(claim, examples[claim]).holds
        ours = f"fails on {broken.sum():,.0f} of {len(broken):,} random trees"
        if has_counter_example:
            ours += "; has a counter-example"
        statement, source = _STATEMENTS[claim]
        fails = broken.any() or has_counter_example
        findings.append(Finding(statement, source, ours, agrees_if(not fails)))

    flipped = data[Trials(None)]["found"]
    ours = f"flips for {flipped.sum():,.0f} of {len(flipped):,} random pairs"
    verdict = agrees_if(bool(flipped.any()) or priority_flips(*flipping_pair()))
    statement = "Where curves cross, the priority can flip with the state"
    findings.append(Finding(statement, "Proposition 12", ours, verdict))
    return findings


def optimality_findings(data: Data) -> list[Finding]:
    """Measure how far OPBH lies above the exact optimum, and above the hindsight bound."""
    statements = {"optimum": "OPBH over the optimum", "bound": "OPBH over the hindsight bound"}
    findings = []
    for trees in TREES:
        for column, statement in statements.items():
            gaps = excess(data[trees]["opbh"], data[trees][column])
            findings.append(Finding(f"{statement}: {trees.label}", "", with_interval(gaps), MEASURED))
    return findings
