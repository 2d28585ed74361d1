"""Each choice that `--help` or the manual offers for an option is tried, so a new one is covered as it is added."""

import itertools
import re
from datetime import date, timedelta

import gymnasium as gym
import numpy as np
import pytest
import typer.main

from sdfscp_cli.app import app
from sdfscp_gym import Scenario
from support import ENV_IDS, ROOT, episode, sampled_actions

TINY = Scenario(horizon=4, invoices=5, discount_window=(0, 1), due_window=(0, 1), history=8)
COMMANDS = {
    "benchmark": "--scenario tiny.toml --receipts receipts.csv --episodes 2 --policy opbh",
    "train": "--scenario tiny.toml --receipts receipts.csv --steps 16 --validation-episodes 2",
    "ledger": "bills.csv --inflows cash.csv --cash 500 --start 2026-01-05 --end 2026-01-26 --save-instance out.json",
    "plan": "bills.csv --inflows cash.csv --outflows rent.csv --cash 500 --as-of 2026-01-26",
    "backtest": "bills.csv --history cash.csv --outflows rent.csv --cash 500 --start 2026-01-05 --end 2026-01-19",
}
# A word in capitals, such as FILE, stands for a value of the user's.
CHOICES = [
    (name, option.opts[0], choice)
    for name, command in typer.main.get_command(app).commands.items()
    for option in command.params
    if "|" in (option.metavar or "")
    for choice in option.metavar.split("|")
    if choice == choice.lower()
]


def write_files(folder, sign):
    TINY.save(folder / "tiny.toml")
    mondays = [date(2025, 6, 2) + timedelta(weeks=week) for week in range(36)]
    files = {
        "receipts": ["firm,date,amount", *(f"F{firm},{day},{100 + day.day}" for firm in (1, 2) for day in mondays)],
        "cash": ["date,amount", *(f"{day},{100 + day.day}" for day in mondays)],
        "rent": ["date,amount", *(f"{day},20" for day in mondays)],
        "bills": [
            "Vendor,Invoice,Invoice date,Amount,Terms",
            f"Mill,A1,2026-01-02,{sign * 300},2/10 net 30",
            f"Dairy,B7,2026-01-20,{sign * 150},net 14",
        ],
    }
    for name, lines in files.items():
        (folder / f"{name}.csv").write_text("\n".join(lines))


def test_the_choices_are_found():
    assert {("train", "--reward", "relative"), ("plan", "--day-count", "360")} <= set(CHOICES)


@pytest.mark.parametrize(("command", "flag", "choice"), CHOICES)
def test_a_command_takes_the_choice(command, flag, choice, sdfscp, tmp_path):
    write_files(tmp_path, sign=-1 if choice == "negative" else 1)
    arguments = COMMANDS[command]
    if flag.startswith("--history"):
        arguments = arguments.replace("--inflows", "--history")
    status, output = sdfscp(command, *arguments.split(), flag, choice)
    assert status == 0, output


def documented_choices(argument):
    row = re.search(rf"^\| `{argument}` \|.*", (ROOT / "docs" / "environment.md").read_text(), re.MULTILINE)[0]
    choices = re.findall(r'`"(\w+)"`', row)
    assert len(choices) > 1
    return choices


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_an_env_plays_every_combination_of_choices_alone_and_in_a_batch(env_id):
    arguments = ["payments", "reward"]
    if env_id == "SDFSCP-v0":
        arguments += ["action_mode", "observation_mode", "info_mode"]
    for choices in itertools.product(*map(documented_choices, arguments)):
        options = dict(zip(arguments, choices, strict=True), scenario=TINY)
        env = gym.make(env_id, **options)
        _, *steps = episode(env, sampled_actions(env), seed=0)
        envs = gym.make_vec(env_id, 1, **options)
        envs.reset(seed=0)
        for observation, action, reward, _ in steps:
            assert observation in env.observation_space
            assert envs.step(np.array([action]))[1][0] == pytest.approx(reward), options
