import os
import pickle
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from matplotlib.colors import to_rgb

from sdfscp_gym import InputError, Instance, Invoice, Scenario, SDFSCPEnv
from sdfscp_gym.rendering.frame import frame_of
from sdfscp_gym.rendering.style import BLUE, GREEN, VERMILION, short_money
from sdfscp_gym.rendering.timeline import lay_out

INVOICES = [Invoice(100, 0, 0.1, 1, 3, 0.1), Invoice(200, 1, 0.0, 1, 2, 0.1)]


def after(steps, mode, invoices=INVOICES, last_inflow=0):
    env = SDFSCPEnv(instance=Instance(0, [50, 5, 0, 0, 0, last_inflow], invoices), render_mode=mode)
    env.reset()
    for _ in range(steps):
        env.step(np.ones(len(invoices)) / 2)
    return env


def pixels(image, colour):
    return (abs(image / 255 - to_rgb(colour)).max(axis=2) < 0.01).sum()


def test_text_shows_the_phases_the_payment_and_the_cash():
    lines = after(1, "ansi").render().splitlines()
    assert lines[:2] == ["Period 1, horizon 6: 2 open", "cash 10.00, owed 245.00, just paid 45.00"]
    assert lines[3].split() == ["#0", "+|+--!!", "45.00", "45.00"]
    assert lines[4].split() == ["#1", "|--!!!", "200.00"]


def test_the_picture_follows_the_episode():
    start, paid, late = (after(steps, "rgb_array").render() for steps in (0, 1, 4))
    assert (start.shape, start.dtype) == ((608, 800, 3), np.uint8)
    assert pixels(paid, BLUE) > pixels(start, BLUE) + 1000
    assert pixels(late, GREEN) < 500 < pixels(start, GREEN)
    assert pixels(late, VERMILION) > pixels(start, VERMILION)


@pytest.mark.parametrize("mode", ["ansi", "rgb_array"])
def test_a_frame_shows_neither_the_future_nor_an_earlier_episode(mode):
    env = after(1, mode)
    frame = env.render()
    assert np.array_equal(frame, after(1, mode, [*INVOICES, Invoice(9e6, 2, 0, 2, 2, 0)], last_inflow=9e6).render())
    assert np.array_equal(frame, pickle.loads(pickle.dumps(env)).render())
    env.reset()
    assert np.array_equal(env.render(), after(0, mode).render())
    assert not np.array_equal(env.render(), frame)


@pytest.mark.parametrize(("invoices", "horizon", "rows"), [(0, 1, 0), (100, 52, 100), (10_000, 52, 25), (3, 2000, 3)])
def test_any_size_fits_and_keeps_all_the_money(invoices, horizon, rows):
    scenario = Scenario(invoices=invoices, horizon=horizon, arrival=0, tightness=0.1)
    text, picture = (SDFSCPEnv(scenario, render_mode=mode) for mode in ("ansi", "rgb_array"))
    for env in (text, picture):
        _, info = env.reset(seed=0)
    lines = text.render().splitlines()
    assert sum("|" in line for line in lines[:-1]) == rows
    assert max(map(len, lines)) <= 100
    assert lay_out(frame_of(text.batch, 0, None), 25, 52).owed.sum() == pytest.approx(info["open_balance"])
    assert (pixels(picture.render(), VERMILION) > 5000) == (invoices > 0)


def test_the_last_frame_shows_what_is_left():
    assert after(6, "ansi").render().startswith("End of period 5, horizon 6: 2 open")


def test_record_video_saves_every_frame(tmp_path):
    pytest.importorskip("moviepy")
    from imageio_ffmpeg import count_frames_and_secs

    env = gym.make("SDFSCP-v0", scenario=Scenario(horizon=4, invoices=5), render_mode="rgb_array")
    with gym.wrappers.RecordVideo(env, str(tmp_path / "videos")) as recorder:
        recorder.reset(seed=0)
        for _ in range(4):
            recorder.step(np.ones(5))
    (video,) = tmp_path.glob("videos/*.mp4")
    assert count_frames_and_secs(str(video))[0] == 5


def test_plotting_loads_late_and_a_missing_screen_is_explained():
    code = """
import sys, sdfscp_gym, sdfscp_cli.main
env = sdfscp_gym.SDFSCPEnv(render_mode="ansi")
env.reset()
env.render()
print("matplotlib" in sys.modules)
sdfscp_gym.SDFSCPEnv(render_mode="human").reset()
"""
    done = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, env=os.environ | {"MPLBACKEND": "agg"}
    )
    assert done.returncode == 0
    assert done.stdout.startswith("False\nPeriod 0, horizon 52")
    assert "A window needs a screen" in done.stderr


def test_a_misspelt_mode_is_refused():
    with pytest.raises(InputError, match="Did you mean 'rgb_array'"):
        SDFSCPEnv(render_mode="rgb-array")


def test_short_money_rounds_before_it_picks_a_suffix():
    assert list(map(short_money, (0, -12_345, 999_999))) == ["0", "-12.3k", "1M"]
