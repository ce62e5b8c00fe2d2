import sys
import zipfile

import jsonschema
import pytest
import yaml
from fmus import build, plant, site, store
from sites import document, grid, load

import hearthgrid
from hearthgrid.scenarios import dump_scenario


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return build(tmp_path_factory.mktemp("fmu") / "plant.fmu")


def refusal(asset):
    with pytest.raises(hearthgrid.InputError) as error:
        site(2, {"grid": grid(0.2), "pack": asset})
    return str(error.value)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"stand_in": "batery"}, "pack.stand_in is .* Did you mean battery?"),
        ({"stand_in": "grid"}, "no type that can stand in"),
        ({"ouputs": {}}, "pack.ouputs is not a known key. Did you mean outputs?"),
        ({"soc_initial": 50}, "pack.soc_initial is 50"),
        ({"file": "absent.fmu"}, "absent.fmu: there is no such file"),
        ({"outputs": {"p_kw": "powr"}}, "outputs.p_kw is powr, but .* no such variable. Did you mean power?"),
        ({"outputs": {"energy_kwh": "level"}}, "outputs needs a variable for p_kw"),
        ({"outputs": {"p_kw": "power", "energy_kw": "level"}}, "no flow or level .* Did you mean energy_kwh?"),
        ({"outputs": {"p_kw": "clock"}}, "states no unit"),
        ({"outputs": {"p_kw": "air_seen"}}, "in K, which cannot be converted to kW"),
        ({"outputs": {"p_kw": {"variable": "power", "unit": "kW"}}}, "states it in W, not in kW"),
        ({"inputs": {}}, "no setpoint would reach the FMU"),
        ({"inputs": {"p_kw": "power"}}, "causality is output, not input. Choose from: set, air, on"),
        ({"inputs": {"p_kw": "set", "air_c": "air"}}, "inputs.air_c is no setpoint or series"),
        ({"input_series": {"air_c": 5}}, "input_series.air_c has no effect"),
        ({"input_series": {"air_c": [5, "x"]}}, r"input_series.air_c\[1\] is .* must be a number"),
        ({"records": {"energy_kwh": "level"}}, "a name that the battery has already"),
        ({"parameters": {"set": 1}}, "another key sets that already"),
        ({"parameters": {"power": 1}}, "does not let that variable be set"),
        ({"parameters": {"loss": 1}}, "must be at most 0.9"),
        ({"parameters": {"fault": 0.5}}, "must be a whole number"),
        ({"parameters": {"gain": "high"}}, "must be a number"),
        ({"communication_step_s": 7}, "must divide the site's step of 3600 s"),
        ({"communication_step_s": 7200}, "must divide"),
    ],
)
def test_a_bad_key_is_named(file, keys, message):
    with pytest.raises(hearthgrid.InputError, match=message):
        site(2, {"grid": grid(0.2), "pack": store(file) | keys})


def test_an_fmu_that_cannot_run_here_says_why(tmp_path, file, monkeypatch):
    path = tmp_path / "other.fmu"
    assert "for model exchange only" in refusal(store(build(path, interface="ModelExchange")))
    assert "It has binaries for sparc" in refusal(store(build(path, platform="sparc")))
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("modelDescription.xml", "<fmiModel")
    assert "modelDescription.xml is not valid" in refusal(store(str(path)))
    path.write_bytes(path.read_bytes()[:40])
    assert "not a whole ZIP archive" in refusal(store(str(path)))
    shed = plant(file, load(1), outputs={"demand_kw": "power"}, unserved_price_per_kwh=1)
    assert "cannot go with an FMU" in refusal(shed)
    monkeypatch.setitem(sys.modules, "fmpy", None)
    assert "the extra fmi" in refusal(store(file))


def test_it_takes_consent_and_a_saved_scenario_opens_elsewhere(tmp_path):
    build(tmp_path / "plant.fmu")
    (tmp_path / "air.csv").write_text("air (K)\n273.15\n283.15\n")
    keys = {"input_series": {"air_c": {"file": "air.csv"}}, "inputs": {"p_kw": "set", "air_c": "air"}}
    data = document(2, {"grid": grid(0.2), "pack": store("plant.fmu", **keys)})
    jsonschema.Draft202012Validator(hearthgrid.scenario_schema()).validate(data)
    (tmp_path / "site.yaml").write_text(yaml.safe_dump(data))
    with pytest.raises(hearthgrid.InputError, match=r"site.yaml:\d+: assets.pack.file is plant.fmu, .* --allow-code"):
        hearthgrid.run(tmp_path / "site.yaml")
    saved = dump_scenario(hearthgrid.load_scenario(tmp_path / "site.yaml", allow_code=True), {})
    again = hearthgrid.load_scenario(yaml.safe_load(saved), allow_code=True).site
    assert list(again.series["pack.air_c"]) == pytest.approx([0, 10])
