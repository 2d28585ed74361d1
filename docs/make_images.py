"""Redraws the pictures of the README, docs/rendering.md and docs/paper.md: `python docs/make_images.py`."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image

import sdfscp_baselines
from sdfscp_baselines.exact import ScenarioTree
from sdfscp_baselines.structure.plots import plot_cost_curves, plot_pay_or_reserve
from sdfscp_gym import Instance, Invoice, Scenario, SDFSCPEnv

IMAGES = Path(__file__).parent / "images"
# Before this period the book is nearly empty.
_FIRST_SHOWN = 14


def opbh_frames(scenario: str | Scenario, periods: range) -> list[NDArray[np.uint8]]:
    env = SDFSCPEnv(scenario, render_mode="rgb_array")
    agent = sdfscp_baselines.make("opbh", env)
    observation, _ = env.reset(seed=1)
    frames = []
    while env.period < periods.stop:
        if env.period in periods:
            frames.append(env.render())
        observation = env.step(agent.predict(observation)[0])[0]
    return frames


def draw_episodes() -> None:
    frames = opbh_frames(Scenario(invoices=36, tightness=1.1), range(_FIRST_SHOWN, 46))
    # One palette for every frame keeps the colours steady and the file small.
    palette = Image.fromarray(np.vstack(frames[::8])).quantize(48, Image.Quantize.FASTOCTREE)
    first, *rest = (Image.fromarray(frame).quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    first.save(IMAGES / "episode.gif", save_all=True, append_images=rest, duration=400, loop=0, optimize=True)
    for scenario in ("paper", "large"):
        Image.fromarray(opbh_frames(scenario, range(25, 26))[0]).save(IMAGES / f"frame-{scenario}.png", optimize=True)


def draw_structure() -> None:
    invoices = {
        "A: 4% off today, then 0.4% a week after week 8": Invoice(1000, 0, 0.04, 0, 8, 0.004),
        "B: 1% off today, then 1.2% a week after week 4": Invoice(1000, 0, 0.01, 0, 4, 0.012),
        "C: no discount, then 0.3% a week after week 10": Invoice(1000, 0, 0.0, 0, 10, 0.003),
    }
    plot_cost_curves(invoices, interest=0.001, horizon=16).savefig(IMAGES / "cost-curves.png")

    overdue = Invoice(6000, 0, 0.0, 0, 0, 0.008)
    bargains = [Invoice(face, 1, 0.05, 1, 4, 0.003) for face in (0, 1000, 2000, 3000, 4000)]
    future = ScenarioTree([Instance(0.001, [0, 0, 1500, 1500, 1500, 1500], [bargain]) for bargain in bargains])
    plot_pay_or_reserve(overdue, future, most_cash=6000, steps=40).savefig(IMAGES / "pay-or-reserve.png")


if __name__ == "__main__":
    IMAGES.mkdir(exist_ok=True)
    draw_episodes()
    draw_structure()
