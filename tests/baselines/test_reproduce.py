import numpy as np
import pytest

from sdfscp_baselines import compare
from sdfscp_baselines.reproduce import EXPERIMENTS, reproduce_paper, run, verdicts
from sdfscp_baselines.reproduce.experiments import BASE
from sdfscp_baselines.reproduce.measurements import POLICIES, Setting, Trees, Trials
from sdfscp_gym import InputError
from support import ROOT

OTHER = Setting("other", BASE.scenario)
NOISE = np.array([-1.0, 1.0] * 15)


def with_gaps(base, other):
    return {
        setting: dict.fromkeys(POLICIES, 100 + gap + 0 * NOISE) | {"opbh": 100 + 0 * NOISE}
        for setting, gap in ((BASE, base), (OTHER, other))
    }


def numbers(result):
    return {key: {name: values.tolist() for name, values in columns.items()} for key, columns in result.data.items()}


@pytest.mark.parametrize(("paper", "verdict"), [(0.0401, "agrees"), (0.045, "close"), (0.03, "differs")])
def test_a_figure_is_judged_by_its_interval(paper, verdict):
    assert verdicts.figure("", paper, 0.04 + NOISE / 1000).verdict == verdict


@pytest.mark.parametrize(("other", "verdict"), [(2, "agrees"), (3.9, "unclear"), (6, "differs")])
def test_a_trend_is_judged_by_paired_differences(other, verdict):
    assert verdicts.ordered("", with_gaps(4, other + NOISE), [], [(BASE, OTHER)]).verdict == verdict


@pytest.mark.parametrize(("other", "verdict"), [(4.2, "agrees"), (4.7, "unclear"), (6, "differs"), (2, "differs")])
def test_no_change_must_be_shown(other, verdict):
    assert verdicts.unchanged("", with_gaps(4, other + NOISE), [BASE, OTHER], BASE).verdict == verdict


def test_one_tie_or_loss_breaks_every_instance():
    assert verdicts.always_wins(with_gaps(4, 2), [BASE, OTHER]).verdict == "agrees"
    assert verdicts.always_wins(with_gaps(4, np.arange(30)), [BASE, OTHER]).verdict == "differs"


@pytest.mark.parametrize(("gap", "verdict"), [(4, "agrees"), (0.1, "unclear"), (-4, "differs")])
def test_significance_has_a_direction(gap, verdict):
    assert verdicts.significant(with_gaps(gap + NOISE, 0), BASE, 0.001, "").verdict == verdict


def test_the_docs_hold_what_the_command_finds():
    page = (ROOT / "docs" / "paper.md").read_text("utf-8")
    result = reproduce_paper(["opening", "main", "skew", "worst-case", "whole"])
    rows = [" | ".join(row) for table in result.tables().values() for row in table]
    assert len(rows) == 19
    assert [row for row in rows if row not in page] == []
    assert result.data[BASE]["opbh"].tolist() == compare("opbh", episodes=30).opbh.tolist()


def test_every_experiment_runs():
    result = reproduce_paper(episodes=2)
    assert list(result.findings) == list(EXPERIMENTS)
    assert [found.verdict for found in result.findings["structure"]] == ["agrees", *["differs"] * 3, *["agrees"] * 2]
    for measurement, columns in result.data.items():
        assert {len(values) for values in columns.values()} == {20 if isinstance(measurement, Trials) else 2}
        if isinstance(measurement, Trees):
            assert (np.diff([columns["bound"], columns["optimum"], columns["opbh"]], axis=0) > -0.01).all()
    assert len({columns["opbh"][0] for key, columns in result.data.items() if isinstance(key, Setting)}) == 23


@pytest.mark.usefixtures("shared_workers")
def test_results_do_not_depend_on_how_the_work_is_split(monkeypatch):
    alone = reproduce_paper(["whole", "skew"], 5, seed=7)
    monkeypatch.setattr(run, "_SEEDS_PER_TASK", 2)
    shared = reproduce_paper(["skew", "whole"], 5, seed=7, jobs=2)
    assert numbers(shared) == numbers(alone) != numbers(reproduce_paper(["whole", "skew"], 5, seed=8))
    assert repr(shared) == repr(alone)


def test_a_run_resumes_from_its_checkpoint(tmp_path):
    reproduce_paper("main", 10, checkpoint=tmp_path)
    reports = []
    resumed = reproduce_paper("main", 12, checkpoint=tmp_path, progress=lambda *report: reports.append(report))
    assert reports == [(1, 2), (2, 2)]
    assert numbers(resumed) == numbers(reproduce_paper("main", 12))


@pytest.mark.parametrize(
    ("options", "message"),
    [({"only": ["mian"]}, "Did you mean 'main'"), ({"episodes": 1}, "from 2 to 10,000"), ({"seed": -1}, "seed")],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        reproduce_paper(**options)


def test_the_command_prints_verdicts_and_writes_its_page(sdfscp, tmp_path):
    page = tmp_path / "paper.html"
    code, printed = sdfscp("reproduce", "--only", "main", "--episodes", 3, "--report", page)
    assert code == 0, printed
    assert "Reproduce: 100%" in printed
    ours = reproduce_paper("main", 3).findings["main"][0].ours
    assert ours in printed
    assert ours in page.read_text("utf-8")


def test_the_command_refuses_a_bad_report_path_before_it_works(sdfscp):
    code, printed = sdfscp("reproduce", "--report", "missing/paper.html")
    assert code == 2
    assert printed.startswith("error: cannot write")
