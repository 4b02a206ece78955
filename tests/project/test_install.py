"""biozsim installed outside its checkout. Its dependencies come from this environment."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def call(*command, **options):
    ran = subprocess.run([*map(str, command)], capture_output=True, text=True, **options)
    assert ran.returncode == 0, ran.stderr
    return ran.stdout


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_wrist_runs_from_any_folder(source, tmp_path):
    if source == "wheel":
        call(sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, ROOT)
        (wanted,) = tmp_path.glob("*.whl")
    elif shutil.which("git") and (ROOT / ".git").exists():
        wanted = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("this is no git checkout")
    site, elsewhere = tmp_path / "site", tmp_path / "some földer"
    elsewhere.mkdir()
    flags = ("--no-deps", "--no-index", "--no-build-isolation", "--no-compile", "--target", site)
    call(sys.executable, "-m", "pip", "install", *flags, wanted)
    options = {"cwd": elsewhere, "env": os.environ | {"PYTHONPATH": str(site)}}
    script = "from biozsim.bundled_files import bundled_folder as f; print(f('netlists'))"
    netlists = Path(call(sys.executable, "-c", script, **options).strip())
    assert netlists.is_relative_to(site)
    assert {p.name for p in netlists.iterdir()} == {p.name for p in (ROOT / "netlists").iterdir()}
    # Once as it is bundled is enough.
    small = ("--set=body.refinement=0.3", "--set=recording.duration_s=4") if source == "git" else ()
    assert "Transit time" in call(site / "bin" / "biozsim", "run", "wrist", *small, **options)
    assert json.loads((elsewhere / "biozsim-out/run/summary.json").read_text())["engine"] == "spice"
