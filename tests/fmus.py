"""FMUs that the tests build from plant.c."""

import re
import shutil
import subprocess
import tempfile
import zipfile
from functools import cache
from pathlib import Path

import fmpy
import pytest
from sites import battery, document

import hearthgrid

SOURCE = Path(__file__).with_name("plant.c")
FAULTS = {name: code for code, name in enumerate(["crash", "hang", "status", "nan", "chatter", "exit", "end"], 1)}
# In the order of plant.c: name, type, causality and unit.
VARIABLES = [
    ("set", "Real", "input", "W"),
    ("air", "Real", "input", "K"),
    ("on", "Boolean", "input", ""),
    *((name, "Real", "parameter", "") for name in ("gain", "loss", "capacity", "ratio")),
    ("fault", "Integer", "parameter", ""),
    ("fault_time", "Real", "parameter", ""),
    ("global", "Boolean", "parameter", ""),
    ("power", "Real", "output", "W"),
    ("second", "Real", "output", "own unit"),
    ("level", "Real", "output", "J"),
    ("share", "Real", "output", "1"),
    ("meter", "Real", "output", "J"),
    ("clock", "Real", "output", ""),
    ("air_seen", "Real", "output", "K"),
    ("on_seen", "Boolean", "output", ""),
]


@cache
def binary():
    """FMPy wants every function of the standard, so those that plant.c lacks are added as doing nothing."""
    if not shutil.which("cc"):
        pytest.skip("needs a C compiler")
    with tempfile.TemporaryDirectory() as folder:
        names = {name for kind in (fmpy.fmi2.FMU2Slave, fmpy.fmi3.FMU3Slave) for name in dir(kind)}
        headers = "".join(path.read_text("utf-8") for path in Path(fmpy.__file__).parent.glob("c-code/fmi*Functions.h"))
        names = {name for name in names if re.match("fmi[23]", name)} | set(re.findall(r"(fmi[23]\w+)TYPE", headers))
        rest, library = Path(folder, "rest.c"), Path(folder, "library")
        rest.write_text("".join(f"__attribute__((weak)) int {name}(void) {{ return 0; }}\n" for name in sorted(names)))
        subprocess.run(["cc", "-shared", "-fPIC", "-o", library, SOURCE, rest, "-lm"], check=True)
        return library.read_bytes()


def _variable(version, reference, name, kind, causality, unit):
    variability = "fixed" if causality == "parameter" else "continuous" if kind == "Real" else "discrete"
    head = f'name="{name}" valueReference="{reference}" causality="{causality}" variability="{variability}"'
    head += ' initial="exact"' * (name == "level")
    tail = f'unit="{unit}"' if unit else 'min="0" max="0.9"' * (name == "loss")
    if version == 2:
        return f"<ScalarVariable {head}><{kind} {tail}/></ScalarVariable>"
    kind = {"Real": "Float64", "Integer": "Int32"}.get(kind, kind)
    return f"<{kind} {head} {tail}/>"


def build(path, version=2, interface="CoSimulation", flags="", platform=None):
    variables = "\n".join(_variable(version, reference, *own) for reference, own in enumerate(VARIABLES))
    description = f"""<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="{version}.0" modelName="plant" guid="1" instantiationToken="1">
<{interface} modelIdentifier="plant" {flags}/>
<UnitDefinitions><Unit name="own unit"><BaseUnit kg="1" m="2" s="-3" factor="10"/></Unit></UnitDefinitions>
<ModelVariables>{variables}</ModelVariables><ModelStructure/>
</fmiModelDescription>"""
    platform = platform or (fmpy.platform if version == 2 else fmpy.platform_tuple)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("modelDescription.xml", description)
        archive.writestr(f"binaries/{platform}/plant{fmpy.sharedLibraryExtension}", binary())
    return str(path)


def plant(file, stand_in, **keys):
    return {**stand_in, "type": "fmu", "stand_in": stand_in["type"], "file": file, **keys}


def store(file, /, **keys):
    """Half full of 100 kWh, like its lossless stand-in."""
    lossless = battery(charge_efficiency=1, discharge_efficiency=1, soc_min=0, soc_final=0)
    wiring = {"inputs": {"p_kw": "set"}, "outputs": {"p_kw": "power", "energy_kwh": "level"}}
    return plant(file, lossless, **wiring | keys)


def site(steps, assets, **keys):
    return hearthgrid.load_scenario(document(steps, assets, **keys), allow_code=True)
