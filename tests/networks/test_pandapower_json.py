import json
import sys

import numpy as np
import pandapower as pp
import pytest
from pandapower.control import ContinuousTapControl

from hearthgrid.networks import NetworkError, pandapower_json, read_pandapower, solve_power_flow

MARKER = {"_module": "marker_module", "_class": "Marker", "_object": "{}"}


@pytest.fixture
def marker(tmp_path, monkeypatch):
    """A file that appears if anything imports the module that MARKER names."""
    path = tmp_path / "imported"
    (tmp_path / "marker_module.py").write_text(f"open({str(path)!r}, 'w').close()\nclass Marker: pass\n")
    monkeypatch.syspath_prepend(tmp_path)
    yield path
    sys.modules.pop("marker_module", None)


@pytest.fixture
def edited(tmp_path, small_net):
    """Saves the small net after a change to the entries of its JSON."""

    def write(change):
        document = json.loads(pp.to_json(small_net))
        change(document["_object"])
        path = tmp_path / "site.json"
        path.write_text(json.dumps(document))
        return path

    return write


def in_table(table, change):
    def apply(entries):
        split = json.loads(entries[table]["_object"])
        change(split)
        entries[table]["_object"] = json.dumps(split)

    return apply


def set_cell(table, column, value):
    return in_table(table, lambda split: split["data"][-1].__setitem__(split["columns"].index(column), value))


def rename_column(table, column):
    return in_table(table, lambda split: split["columns"].__setitem__(split["columns"].index(column), "other"))


def test_the_marker_shows_an_import(marker):
    __import__(MARKER["_module"])
    assert marker.exists()


@pytest.mark.parametrize(
    "change",
    [
        lambda entries: entries.update(extra=MARKER, name=MARKER),
        lambda entries: entries["std_types"].update(line=MARKER),
        lambda entries: entries["user_pf_options"].update(init=MARKER),
        lambda entries: entries["bus"].update(_module="marker_module", engine="marker_module"),
        lambda entries: entries["bus"]["dtype"].update(name="marker_module.Marker"),
        set_cell("bus", "name", MARKER),
        set_cell("bus", "name", json.dumps(MARKER)),
        set_cell("bus", "geo", [MARKER]),
    ],
)
def test_objects_in_a_file_are_never_built(edited, marker, change):
    network = read_pandapower(edited(change))
    assert solve_power_flow(network, "pandapower", [1.0], [], np.empty((0, 1))).demand_kw == pytest.approx(80)
    assert not marker.exists()


def test_a_path_in_place_of_a_table_is_not_opened(edited, small_net, tmp_path):
    table = tmp_path / "loads.json"
    table.write_text(small_net.load.to_json(orient="split"))
    with pytest.raises(NetworkError, match="table load is not readable JSON"):
        read_pandapower(edited(lambda entries: entries["load"].update(_object=str(table))))


def test_controllers_and_solver_options_are_dropped_with_a_note(saved, small_net):
    ContinuousTapControl(small_net, 0, vm_set_pu=1.0)
    pp.set_user_pf_options(small_net, max_iteration=1)
    network = saved(small_net)
    assert "controllers (1) are not run" in network.notes[0] and "ignored: max_iteration" in network.notes[1]
    assert network.branches == ("line 1-2", "line 2-3", "transformer 0-1")


def test_a_curve_saved_as_an_object_is_refused(saved, small_net):
    small_net.trafo["tap_dependent_impedance"] = True
    with pytest.raises(NetworkError, match="trafo 0: tap_dependent_impedance needs a curve"):
        saved(small_net)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (set_cell("load", "bus", 77), "load 1: bus is 77, but there is no such bus"),
        (set_cell("load", "p_mw", None), "load 1: p_mw is nan, but must be a finite number"),
        (set_cell("load", "p_mw", MARKER), "load 1: p_mw is nan"),
        (set_cell("load", "p_mw", "0,04"), "load 1: p_mw is '0,04', but must be a number"),
        (set_cell("load", "in_service", "no"), "load 1: in_service is no, but must be true or false"),
        (set_cell("line", "length_km", 0), "line 1: length_km is 0.0, but must be positive"),
        (set_cell("trafo", "vkr_percent", 50), "pandapower"),
        (set_cell("ext_grid", "in_service", False), "no external grid"),
        (rename_column("line", "length_km"), "table line has no column length_km"),
        (rename_column("bus", "in_service"), "a column is missing.*in_service"),
        (in_table("load", lambda split: split.update(index=[0, 0])), "index of table load must be distinct"),
        (in_table("ext_grid", lambda split: split.update(index=[10**12])), "index is over the limit"),
        (in_table("load", lambda split: split["data"].pop()), "rows that match"),
        (lambda entries: entries.update(load=MARKER), "load must be a table"),
        (lambda entries: entries.update(sn_mva=-1), "sn_mva is -1"),
        (lambda entries: entries.update(version="99.0.0", format_version="99.0.0"), "newer"),
        (lambda entries: entries.update(version=1.6), "no pandapower version from 2.0"),
    ],
)
def test_faults_name_the_file_and_the_place(edited, change, message):
    with pytest.raises(NetworkError, match=rf"site\.json: .*{message}"):
        read_pandapower(edited(change))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "not readable JSON"),
        (b"\x80\x04pickle", "not readable JSON"),
        (b"[" * 100_000, "not readable JSON"),
        (b"[1]", "not a pandapower network"),
    ],
    ids=["empty", "binary", "nested", "list"],
)
def test_other_files(tmp_path, content, message):
    (tmp_path / "net.json").write_bytes(content)
    with pytest.raises(NetworkError, match=message):
        read_pandapower(tmp_path / "net.json")


def test_missing_and_oversized_files(edited, tmp_path, monkeypatch):
    with pytest.raises(NetworkError, match="no such file"):
        read_pandapower(tmp_path / "absent.json")
    monkeypatch.setattr(pandapower_json, "MAX_FILE_BYTES", 1000)
    with pytest.raises(NetworkError, match="over the limit"):
        read_pandapower(edited(lambda entries: None))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_again_on_windows(tmp_path, small_net, encoding):
    (tmp_path / "net.json").write_text(pp.to_json(small_net), encoding=encoding)
    assert read_pandapower(tmp_path / "net.json").load_kw == pytest.approx(80)
