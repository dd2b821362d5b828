"""Long exports of several trackers, to time the readers on."""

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


def write(path: Path, name: str, hours: float) -> None:
    """Write one of the tables, of this length."""
    header, row = TABLES[name]
    with path.open("w") as file:
        file.write("\t".join(header) + "\n")
        for i in range(round(hours * 3600 * SFREQ)):
            t, kind = i * 10**6 // SFREQ, "Saccade" if i % 36 < 4 else "Fixation"
            file.write(row.format(t=t, x=100 + i % 997, y=100 + i % 701, kind=kind))
            if "SMP" in row and i % SFREQ == 0:
                file.write(f"{t + 9}\tMSG\t1\t# Message: trial {i}\n")
