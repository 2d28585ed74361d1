"""Redraws the animated episode and the two pictures of the model's structure: `python docs/make_images.py`."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image

import sdfscp_baselines
from sdfscp_baselines.exact import ScenarioTree
from sdfscp_baselines.structure.plots import plot_cost_curves, plot_pay_or_reserve
from sdfscp_gym import Instance, Invoice, Scenario, SDFSCPEnv

IMAGES = Path(__file__).parent / "images"
# The animation skips the early periods, in which few invoices are open.
_PERIODS_SHOWN = range(14, 46)
_MILLISECONDS_PER_FRAME = 400


def opbh_frames(scenario: Scenario, periods: range) -> list[NDArray[np.uint8]]:
    env = SDFSCPEnv(scenario, render_mode="rgb_array")
    agent = sdfscp_baselines.make("opbh", env)
    observation, _ = env.reset(seed=1)

    frames = []
    while env.period < periods.stop:
        if env.period in periods:
            frames.append(env.render())
        action, _ = agent.predict(observation)
        observation, *_ = env.step(action)
    return frames


def draw_episode() -> None:
    frames = opbh_frames(Scenario(invoices=36, tightness=1.1), _PERIODS_SHOWN)

    # One palette for every frame keeps the colours steady and the file small.
    sampled_frames = Image.fromarray(np.vstack(frames[::8]))
    palette = sampled_frames.quantize(colors=48, method=Image.Quantize.FASTOCTREE)
    images = [Image.fromarray(frame).quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames]

    images[0].save(
        IMAGES / "episode.gif",
        save_all=True,
        append_images=images[1:],
        duration=_MILLISECONDS_PER_FRAME,
        loop=0,
        optimize=True,
    )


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
    draw_episode()
    draw_structure()
