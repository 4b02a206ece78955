"""The estimators on long recordings."""

import sys
import tempfile
from pathlib import Path

import numpy as np
from timing import command, python, quickest

import biozsim

sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))
from pulse_waves import impedance, onsets

RATE_HZ = 1000


def channel(length_s, rate_hz, delay_s=0.0, seed=0):
    breathing = 0.05 * np.sin(1.5 * np.arange(length_s * rate_hz) / rate_hz)
    return breathing + impedance(onsets(length_s), length_s, rate_hz, delay_s, 0.02, seed)


def write_table(path, length_s):
    columns = [np.arange(length_s * RATE_HZ) / RATE_HZ]
    columns += [channel(length_s, RATE_HZ), channel(length_s, RATE_HZ, 0.0033, 1)]
    header = "time_s,proximal_ohm,distal_ohm"
    np.savetxt(path, np.column_stack(columns), "%.3f,%.6f,%.6f", header=header, comments="")


def time_analyze():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "recording.csv")
        for minutes in (6, 60):
            # In a child, so that this process stays smaller than those that it measures.
            python(__file__, path, 60 * minutes)
            reading = python("-c", f"import pandas; pandas.read_csv({str(path)!r})")
            cost = command("analyze", path, repeats=2)
            print(f"{minutes} min: {cost}; {cost.wall_s / reading.wall_s:.1f} times the reading")


def time_beats():
    import neurokit2

    def compare(values, rate_hz):
        rising = -values

        def ours():
            recording = biozsim.Recording({"z": biozsim.Signal(values, rate_hz)})
            return biozsim.find_beats(recording)["z"]

        def theirs():
            cleaned = neurokit2.ppg_clean(rising, rate_hz)
            return neurokit2.ppg_findpeaks(cleaned, rate_hz)["PPG_Peaks"]

        (ours_s, beats), (theirs_s, peaks) = quickest(ours, 9), quickest(theirs, 9)
        print(
            f"An hour at {rate_hz} Hz: {len(beats)} beats in {ours_s:.3f} s; NeuroKit2 "
            f"{len(peaks)} in {theirs_s:.3f} s; {ours_s / theirs_s:.2f} times as long"
        )

    for rate_hz in (1000, 250, 100):
        compare(channel(3600, rate_hz), rate_hz)


if __name__ == "__main__":
    write_table(sys.argv[1], int(sys.argv[2]))
