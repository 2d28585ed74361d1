import os
import shutil

from support import ROOT, python


def test_it_runs_where_no_cache_can_be_written(tmp_path):
    """A file in place of each cache folder blocks it, even for root."""
    package = shutil.copytree(
        ROOT / "sdfscp_gym", tmp_path / "sdfscp_gym", ignore=shutil.ignore_patterns("__pycache__")
    )
    cache_folders = [path.with_name("__pycache__") for path in package.rglob("__init__.py")]
    for blocked in (*cache_folders, tmp_path / "home"):
        blocked.touch()
    home = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(tmp_path / "home"))
    code = """
import gymnasium as gym, sdfscp_gym
env = gym.make("SDFSCP-v0")
env.reset(seed=0)
print(sdfscp_gym.__file__, env.step(env.action_space.high)[0]["periods_left"])
"""
    assert python(code, cwd=tmp_path, env=os.environ | home).strip() == f"{package / '__init__.py'} [51.]"
    assert not list(tmp_path.rglob("*.nbi"))
