"""Records what the installed code offers and does, so that later releases can be held to it.

Run `python tests/release/record.py FOLDER` once for a release, with that release's code on the path.
"""

import contextlib
import dataclasses
import importlib
import inspect
import io
import itertools
import json
import pickle
import shutil
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import typer

PUBLIC_MODULES = (
    "sdfscp_gym",
    "sdfscp_gym.ledger",
    "sdfscp_gym.rendering",
    "sdfscp_baselines",
    "sdfscp_baselines.exact",
    "sdfscp_baselines.payment_run",
    "sdfscp_baselines.reproduce",
    "sdfscp_baselines.structure",
    "sdfscp_agents",
    "sdfscp_ledger",
    "sdfscp_ledger.plan",
    "sdfscp_ledger.replay",
)
# The docs and notebooks use these, though no `__all__` lists them.
DOCUMENTED = {
    "sdfscp_baselines.structure.examples": ["counter_examples"],
    "sdfscp_baselines.structure.plots": ["plot_cost_curves", "plot_pay_or_reserve"],
}
PAYMENTS = ("partial", "whole")
MODES = list(itertools.product(PAYMENTS, ("allocation", "priority"), ("payment", "regret")))
SCENARIOS = ("paper", "tight", "abundant", "skewed", "worst-case", "steady", "heavy-tail", "daily", "small", "large")
POLICIES = ("ppo", "lookahead", "opbh", "snowball-face", "snowball-current", "avalanche-penalty", "avalanche-discount")
PLAN = ("plan", "example", "--cash", "25000", "--as-of", "2026-03-16", "--inflows", "example", "--json")
PLAN_FROM_HISTORY = ("plan", "example", "--cash", "25000", "--as-of", "2026-03-16", "--history", "example", "--json")
BACKTEST = ("backtest", "example", "--history", "example", "--cash", "5000", "--start", "2026-02-23", "--json")
ENV_IDS = ("SDFSCP-v0", "SDFSCP-Discrete-v0", "SDFSCP-Continuous-v0")


def parameters(function):
    """Each parameter's name, kind and default, in order."""
    try:
        found = inspect.signature(function).parameters.values()
    except ValueError:  # exceptions have no signature
        return []
    return [
        [each.name, each.kind.name, "required" if each.default is each.empty else repr(each.default)] for each in found
    ]


def members(kind):
    """A class's own public methods with their parameters, and its public fields and properties with None."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("sdfscp")]
    names = {name for base in ours for name in vars(base)}
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    found = {name: getattr(kind, name, None) for name in sorted(names) if not name.startswith("_")}
    return {
        name: parameters(value) if inspect.isroutine(value) and callable(value) else None
        for name, value in found.items()
    }


def describe(value):
    if not callable(value):
        return {}
    described = {"defined_in": value.__module__, "parameters": parameters(value)}
    return described | {"members": members(value)} if inspect.isclass(value) else described


def names():
    listed = {module: importlib.import_module(module).__all__ for module in PUBLIC_MODULES} | DOCUMENTED
    return {
        module: {name: describe(getattr(importlib.import_module(module), name)) for name in exported}
        for module, exported in listed.items()
    }


def flags():
    from sdfscp_cli.main import app

    commands = typer.main.get_command(app).commands
    return {name: sorted(flag for each in command.params for flag in each.opts) for name, command in commands.items()}


def key_paths(value, path=""):
    """Every key of a JSON value, such as `lines.vendor`."""
    if isinstance(value, list):
        return sorted({key for item in value for key in key_paths(item, path)})
    if isinstance(value, dict):
        return sorted(
            {found for key, item in value.items() for found in (path + key, *key_paths(item, f"{path}{key}."))}
        )
    return []


def printed_json(*arguments):
    from sdfscp_cli.main import app

    with contextlib.redirect_stdout(io.StringIO()) as output:
        app(list(arguments), standalone_mode=False)
    return json.loads(output.getvalue())


def json_keys():
    from sdfscp_baselines import compare

    return {
        "ledger": key_paths(printed_json("ledger", "example", "--json")),
        "plan": key_paths(printed_json(*PLAN)),
        "plan from a history": key_paths(printed_json(*PLAN_FROM_HISTORY, "--outflows", "3000")),
        "backtest": key_paths(printed_json(*BACKTEST)),
        "benchmark": key_paths(compare(["opbh"], "small", 2).to_dict()),
    }


def _checksum(values):
    """One number that changes with any entry, or with their order."""
    return float(np.dot(values, 1 + np.arange(len(values)) % 97))


def trajectory(scenario, payments, action_mode, reward):
    """A row for each step of two episodes under random actions: the reward, the info and the observation."""
    env = gym.make("sdfscp_gym:SDFSCP-v0", scenario=scenario, payments=payments, action_mode=action_mode, reward=reward)
    generator, rows = np.random.default_rng(0), []
    for seed in (7, None):
        env.reset(seed=seed)
        terminated = False
        while not terminated:
            action = generator.uniform(-1, 1.3, env.action_space.shape).round(2).astype(np.float32)
            observation, gained, terminated, _, info = env.step(action)
            money = {"total_payment": 0.0} | info
            rows.append([gained, *money.values(), *map(_checksum, observation.values())])
    return np.array(rows)


def trajectory_cases():
    """Every mode on three scenarios, and one mode on each of the others."""
    cases = [(scenario, *mode) for scenario in ("paper", "steady", "small") for mode in MODES]
    others = [scenario for scenario in SCENARIOS if scenario not in ("paper", "steady", "small")]
    return cases + [(scenario, *mode) for scenario, mode in zip(others, MODES, strict=False)]


def any_trajectory(env_id, scenario, payments, reward, **options):
    """As `trajectory`, for every env id and for the rewards and scenarios that came after the first release."""
    uniform = {"info_mode": "uniform"} if env_id == "SDFSCP-v0" else {}
    env = gym.make(f"sdfscp_gym:{env_id}", scenario=scenario, payments=payments, reward=reward, **uniform, **options)
    generator, rows, terminated = np.random.default_rng(0), [], False
    env.reset(seed=7)
    while not terminated:
        action = generator.uniform(-1, 1, env.action_space.shape).round(2).astype(np.float32)
        observation, gained, terminated, _, info = env.step(int(action > -0.4) if "Discrete" in env_id else action)
        arrays = observation.values() if isinstance(observation, dict) else [observation]
        rows.append([gained, info["paid"], info["cash_on_hand"], *map(_checksum, arrays)])
    return np.array(rows)


def any_trajectory_cases():
    scenarios = ("paper", "small", "lumpy", "regimes", "receivables")
    rewards = itertools.cycle(("hindsight", "payment", "regret"))
    return [(*case, next(rewards)) for case in itertools.product(ENV_IDS, scenarios, PAYMENTS)]


def with_receipts():
    """A small scenario on two invented firms' receipts."""
    from sdfscp_gym import Scenario

    receipts = [[900, 0, 40, 0] * 8, [100 + 7 * week for week in range(30)]]
    return Scenario(invoices=6, horizon=8, history=12, receipts=receipts)


def history_trajectory(env_id, scenario, payments, reward):
    """As `any_trajectory`, for the histories, random scenarios and relative reward that came with the third release."""
    has_features = env_id != "SDFSCP-v0" and scenario != "random"
    options = {"history_features": True} if has_features else {}
    return any_trajectory(env_id, with_receipts() if scenario == "receipts" else scenario, payments, reward, **options)


def history_trajectory_cases():
    cases = itertools.product(ENV_IDS, ("firms", "receipts", "random"))
    modes = (("partial", "relative"), ("whole", "hindsight"))
    return [(*case, *mode) for case in cases for mode in modes]


def spaces():
    """The shape, type and bounds of each id's spaces, without and with a history."""
    found = {}
    for env_id, scenario in itertools.product(ENV_IDS, ("paper", "firms")):
        env = gym.make(f"sdfscp_gym:{env_id}", scenario=scenario)
        found[f"{env_id} {scenario}"] = [repr(env.observation_space), repr(env.action_space)]
    return found


def actions_of(agent, env):
    """What the agent does in each state that it reaches from one seed."""
    observation, _ = env.reset(seed=3)
    actions, terminated = [], False
    while not terminated:
        actions.append(agent.predict(observation, deterministic=True)[0])
        observation, _, terminated, _, _ = env.step(actions[-1])
    return np.array(actions)


def agent_cases():
    return list(itertools.product(("paper", "steady"), PAYMENTS, ("allocation", "priority")))


def totals(scenario, payments, ppo="ppo"):
    from sdfscp_baselines import compare

    comparison = compare({name: name for name in (*POLICIES, "random")} | {"ppo": ppo}, scenario, 3, payments=payments)
    found = {name: results.total_payment.tolist() for name, results in comparison.policies.items()}
    return found | {"bound": comparison.bound.tolist()}


def set_policy_env():
    return gym.make("sdfscp_gym:SDFSCP-v0", scenario="small", action_mode="priority", reward="regret")


def objects_to_pickle():
    import sdfscp_agents
    import sdfscp_baselines
    from sdfscp_baselines.payment_run import plan_payments
    from sdfscp_gym import Scenario
    from sdfscp_gym.ledger import EXAMPLE_INFLOWS, EXAMPLE_LEDGER, read_inflows, read_ledger
    from sdfscp_ledger import backtest

    scenario, ledger = Scenario(invoices=6, horizon=8), read_ledger(EXAMPLE_LEDGER)
    env = gym.make("SDFSCP-v0", scenario=scenario)
    baselines = ("opbh", "lookahead", "sampled-lookahead", "snowball-face")
    return {
        "scenario": scenario,
        "instance": scenario.sample(0),
        "comparison": sdfscp_baselines.compare(["opbh"], scenario, 2),
        "ledger": ledger,
        "plan": plan_payments(ledger, 25_000, "2026-03-16"),
        "scenario with receipts": with_receipts(),
        "instance with a history": with_receipts().sample(0),
        "backtest": backtest(ledger, 5000, read_inflows(EXAMPLE_INFLOWS), start="2026-02-23"),
        "agents": {name: sdfscp_baselines.make(name, env) for name in baselines}
        | {"ppo": sdfscp_agents.load("ppo", env)},
    }


def store_each_format(folder):
    """One file of every kind that a user can keep, each in the newest format."""
    import sdfscp_agents
    import sdfscp_baselines
    from sdfscp_gym import Scenario
    from sdfscp_ledger import EXAMPLE_LEDGER, Profile, plan_payments, read_ledger

    scenario = with_receipts()
    scenario.save(folder / "scenario.toml")
    scenario.sample(0).save(folder / "instance.json")
    plain = Scenario(invoices=6, horizon=8)
    sdfscp_baselines.compare(["opbh"], plain, 3, certify=True).save(folder / "results.json")
    sdfscp_baselines.compare(["opbh"], scenario, 6).save(folder / "results-on-receipts.json")
    sdfscp_baselines.compare(["opbh"], plain, 3, checkpoint=folder / "tasks")
    sdfscp_baselines.run_suite(["opbh"], episodes=2).save(folder / "suite.json")
    profile = Profile(ledger={"late_penalty": "2%/month", "statuses": {"Z": "paid"}}, history={"date_order": "dmy"})
    profile.save(folder / "profile.toml")
    plan_payments(read_ledger(EXAMPLE_LEDGER), 25_000, "2026-03-16").save_remittances(folder / "remittance.csv")
    settings = sdfscp_agents.TrainingSettings(scenarios=[scenario], steps=3000, policy="guided", validation_episodes=8)
    sdfscp_agents.train(folder / "run", settings)
    shutil.copytree(Path(sdfscp_agents.__file__).with_name("shipped"), folder / "shipped")


def record(folder):
    from stable_baselines3 import PPO

    import sdfscp_agents

    played = {f"{scenario} {mode}": totals(scenario, mode) for scenario in ("paper", "steady") for mode in PAYMENTS}
    offered = {"names": names(), "flags": flags(), "json_keys": json_keys(), "totals": played, "spaces": spaces()}
    (folder / "offered.json").write_text(json.dumps(offered, separators=(",", ":")) + "\n")
    arrays = {"trajectory " + " ".join(case): trajectory(*case) for case in trajectory_cases()}
    arrays |= {"any " + " ".join(case): any_trajectory(*case) for case in any_trajectory_cases()}
    arrays |= {"history " + " ".join(case): history_trajectory(*case) for case in history_trajectory_cases()}
    for scenario, payments, action_mode in agent_cases():
        env = gym.make("SDFSCP-v0", scenario=scenario, payments=payments, action_mode=action_mode)
        arrays[f"ppo {scenario} {payments} {action_mode}"] = actions_of(sdfscp_agents.load("ppo", env), env)
    model = PPO(sdfscp_agents.SetPolicy, set_policy_env(), n_steps=208, batch_size=104, seed=0, device="cpu").learn(600)
    model.save(folder / "set-policy.zip")
    arrays["set policy"] = actions_of(model, set_policy_env())
    np.savez_compressed(folder / "played.npz", **arrays)
    (folder / "objects.pickle").write_bytes(pickle.dumps(objects_to_pickle()))
    store_each_format(folder)


if __name__ == "__main__":
    record(Path(sys.argv[1]))
