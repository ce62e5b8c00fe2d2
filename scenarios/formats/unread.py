"""Text formats that hold no table, named so that the user knows what the file is."""

import re

from hearthgrid.sim.errors import InputError

_OTHERS = {
    r"(?im)^\s*((new|edit)\s+(object=)?\"?(loadshape|circuit|load|line|pvsystem)\.|redirect \S+\.dss)": (
        "an OpenDSS script, not a table. Save the multipliers of its load shape as a column, with the step in time.step"
    ),
    r"\AUN[AB][:+]": "an EDIFACT message, such as MSCONS. Export its load profile as CSV",
    r"(?m)^function mpc\b": "a MATPOWER case, which describes a network and holds no series",
    r"\AProgram Version,EnergyPlus": "an EnergyPlus .eso or .mtr file. Use the CSV that ReadVarsESO makes of it",
    r"(?m)\A#1\s*$(?s:.*?)^(double|float) \w+\(\d+,\s*\d+\)": "a Modelica table. Save it as CSV, with time stamps",
    r"\Aversion https://git-lfs": "a Git LFS pointer. Fetch the file that it stands for",
    r"(?m)^(time|assets):(?s:.*)^(time|assets):": "a scenario, not a table",
}


def refuse_other_text(head: str, name: str) -> None:
    for pattern, what in _OTHERS.items():
        if re.search(pattern, head):
            raise InputError(f"{name}: is {what}.")
