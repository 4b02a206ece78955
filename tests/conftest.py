from dataclasses import dataclass
from pathlib import Path

import pytest

from biozsim.cli import main

SHARED = Path(__file__).resolve().parents[2] / "shared"
# The longest files, longest first. One of them at the end would leave the other core idle.
LONG_FILES = [
    "project/test_examples.py",
    "simulator/test_anatomy.py",
    "dataset/test_robustness.py",
    "validation/test_validate.py",
    "field/test_command.py",
    "simulator/test_robustness.py",
    "simulator/test_engines.py",
    "simulator/test_physics.py",
    "instrument/test_carrier.py",
    "dataset/test_contents.py",
    "simulator/test_commands.py",
    "project/test_install.py",
    "layouts/test_sweep.py",
    "layouts/test_optimize.py",
]


def pytest_configure(config):
    config.option.loadscopereorder = False  # xdist would put the files with most tests first.


def pytest_collection_modifyitems(items):
    ranks = {Path(__file__).parent / name: rank for rank, name in enumerate(LONG_FILES)}
    items.sort(key=lambda item: ranks.get(item.path, len(ranks)))


@pytest.fixture(scope="session")
def shared():
    """The folder of recordings and references beside the checkout."""
    if not (SHARED / "data").is_dir():
        pytest.skip("the recordings in ../shared are other people's work and are not in a clone")
    return SHARED


@dataclass
class Outcome:
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run a command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code, *capsys.readouterr())

    return run
