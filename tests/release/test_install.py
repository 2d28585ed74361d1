"""The built distribution, in a venv of its own with no extras, away from the checkout."""

import os
import subprocess
import sys
import venv
import zipfile

import pytest

from support import ROOT

pytestmark = pytest.mark.release


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def bare(tmp_path_factory):
    folder = tmp_path_factory.mktemp("venv")
    venv.create(folder, with_pip=True)
    return folder / "bin"


@pytest.mark.xdist_group("install")
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_runs_the_benchmark(bare, source, tmp_path):
    if source == "wheel":
        run(sys.executable, "-m", "build", "--outdir", tmp_path, ROOT)
        (target,) = tmp_path.glob("*.whl")
        wanted = {"sdfscp_agents/shipped/agent.safetensors", "sdfscp_gym/py.typed", "sdfscp_cli/report/page.html"}
        assert wanted <= set(zipfile.ZipFile(target).namelist())
    else:
        target = f"git+{ROOT.as_uri()}"
    run(bare / "pip", "uninstall", "--yes", "sdfscp-gym")
    run(bare / "pip", "install", target)
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path)}
    output = run(bare / "sdfscp", "benchmark", "--episodes", 5, "--report", "r.html", cwd=tmp_path, env=environment)
    assert "lookahead" in output and "ppo is left out" in output
    assert (tmp_path / "r.html").stat().st_size > 10_000
