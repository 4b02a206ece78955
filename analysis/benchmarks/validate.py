"""The default validation's time and memory, beside one plain run of the same scenario.

Run: python analysis/benchmarks/validate.py
"""

import os
import subprocess
import sys
import tempfile
import time

import biozsim


def command(*arguments):
    """Wall seconds, CPU seconds and the largest process's peak in GB, of one biozsim command."""
    with tempfile.TemporaryDirectory() as out:
        start = time.perf_counter()
        child = subprocess.Popen(
            [sys.executable, "-m", "biozsim", *arguments, "--out", out], stdout=subprocess.DEVNULL
        )
        _, status, usage = os.wait4(child.pid, 0)
        if status:
            sys.exit(f"biozsim {' '.join(arguments)} failed")
    return time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 2**20


def person_seconds():
    """The CPU time of a 60 s person, with each artery's waves and the true beats."""
    scenario = biozsim.load("wrist", {"pulse.source": "person", "recording.duration_s": 60})
    spent = []
    for _ in range(4):
        start = time.process_time()
        person = biozsim.VirtualPerson(scenario)
        for artery in scenario.arteries:
            person.waves(artery=artery)
        person.beats()
        spent.append(time.process_time() - start)
    return min(spent)


def main():
    run, whole = command("run", "wrist"), command("validate", "wrist")
    for name, (wall_s, cpu_s, peak_gb) in {"run wrist": run, "validate wrist": whole}.items():
        print(f"{name:<16}{wall_s:7.1f} s{cpu_s:7.1f} s of CPU{peak_gb:6.2f} GB")
    print(f"validate takes {whole[0] / run[0]:.1f} runs; the goal is 180 s and 4 GB")
    print(f"a person of 60 s takes {person_seconds():.2f} s of CPU")


if __name__ == "__main__":
    main()
