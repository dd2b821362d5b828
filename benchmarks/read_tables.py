"""Measure how read_gaze's CPU time and peak memory grow with a table's length.

python benchmarks/read_tables.py [HOURS ...]
"""

import subprocess
import sys
import tempfile
from pathlib import Path

SFREQ = 120
EYES = ("left", "right")
# A header, and a row whose {t} is microseconds and whose {x} and {y} vary.
TABLES = {
    "Pro Lab, decimal commas": (
        ["Recording timestamp", "Sensor", "Recording name", "Event", "Eye movement type"]
        + [f"Gaze point {eye} {axis}" for eye in EYES for axis in "XY"]
        + [f"{signal} {eye}" for signal in ("Pupil diameter", "Validity") for eye in EYES],
        "{t}\tEye Tracker\tRecording1\t\t{kind}\t{x}\t{y}\t{x}\t{y}\t3,{x}\t3,{y}\tValid\tValid\n",
    ),
    "Pro SDK, tuples": (
        ["system_time_stamp"] + [f"{eye}_gaze_point_on_display_area" for eye in EYES],
        "{t}\t(0.{x}, 0.{y})\t(0.{y}, 0.{x})\n",
    ),
    "SMI, a message a second": (
        ["Time", "Type", "Trial", "L Dia X [px]", "L POR X [px]", "L POR Y [px]", "Trigger"],
        "{t}\tSMP\t1\t12.{x}\t{x}.25\t{y}.50\t0\n",
    ),
}
# Peak memory is the kernel's high-water mark, so this runs on Linux.
MEASURE = """
import re, sys, time, mne_gazesync as gs
peak = lambda: int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1e3
memory, start = peak(), time.process_time()
n = len(gs.read_gaze(sys.argv[1], verbose="error").times)
print(f"{n} samples, {time.process_time() - start:.1f} s, {peak() - memory:.0f} MB above import")
"""


def write(path: Path, header: list[str], row: str, hours: float) -> None:
    """Write a table of this length."""
    with path.open("w") as file:
        file.write("\t".join(header) + "\n")
        for i in range(round(hours * 3600 * SFREQ)):
            t, kind = i * 10**6 // SFREQ, "Saccade" if i % 36 < 4 else "Fixation"
            file.write(row.format(t=t, x=100 + i % 997, y=100 + i % 701, kind=kind))
            if "SMP" in row and i % SFREQ == 0:
                file.write(f"{t + 9}\tMSG\t1\t# Message: trial {i}\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.tsv"
        for name, (header, row) in TABLES.items():
            for hours in map(float, sys.argv[1:] or [1, 10]):
                write(path, header, row, hours)
                print(
                    f"{name}, {hours:g} h, {path.stat().st_size / 1e6:.0f} MB:", end=" ", flush=True
                )
                subprocess.run([sys.executable, "-c", MEASURE, path], check=True)
