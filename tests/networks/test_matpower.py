import numpy as np
import pytest
import sites

import hearthgrid
from hearthgrid.networks import solve_power_flow
from hearthgrid.networks.matpower import network_from_matpower
from hearthgrid.networks.matpower_case import Case
from hearthgrid.sim.errors import InputError

# 1,250 kVA at a power factor of 0.8, through 1 ohm at 10 kV.
FEEDER = """function mpc = feeder
mpc.version = '2';  % it's "data"
mpc.baseMVA = 10;
mpc.bus = [ %% in kVA
    40 3 0    0 0 0 1 1 0 10 1 1   1;
    7  1 1250 0 0 0 1 1 0 10 1 1.1 0.99
    9, 1, 0,  0, 0, 0, 1, 1, 0, ... the row goes on
        20/2, 1, 1.1, 0.9;
];
mpc.gen = [40 0 0 Inf -Inf 1 100 1 10 0];
%{
mpc.baseMVA = 1;
%}
mpc.branch = [
    40 7 1 0 0 2 0 0 0 0 1;
    7  9 1 1 0 0 0 0 0 0 1;
    9 40 1 1 0 0 0 0 0 0 0;
];
mpc.bus_name = {'Grid'; 'Mill''s 5% {'; 'End'};
[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, ...
    VA, BASE_KV] = idx_bus;
[F_BUS, T_BUS, BR_R, BR_X] = idx_brch;
Vbase = mpc.bus(1, BASE_KV) * 1e3; Sbase = mpc.baseMVA * 1e6;
mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (Vbase^2 / Sbase);
mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;
pf = 0.8;
mpc.bus(:, QD) = mpc.bus(:, PD) * sin(acos(pf));
mpc.bus(:, PD) = mpc.bus(:, PD) * pf;
"""


@pytest.fixture
def scenario(tmp_path):
    def load(text, assets=(), **keys):
        (tmp_path / "feeder.m").write_text(text)
        network = {"file": str(tmp_path / "feeder.m"), **keys}
        return sites.site(1, {"grid": sites.GRID, **dict(assets)}, network=network)

    return load


def test_a_distribution_case_keeps_its_buses_limits_and_ratings(scenario):
    loaded = scenario(FEEDER, {"idle": sites.load(0) | {"bus": "Mill's 5% {"}}, saved_limits=True)
    assert loaded.site.assets["idle"].params.bus == 7
    assert "ohms to per unit (line 24), kW to MW (line 25), Q at a power factor of 0.8" in loaded.notes[0]
    result = hearthgrid.run(loaded, "rule", power_flow="sweep")
    # With v = V² in kV²: v² − (100 − 2 × 1 × 1) v + 1² × 1.25² = 0.
    squared_kv = (98 + np.sqrt(98**2 - 4 * 1.25**2)) / 2
    vm_pu = np.sqrt(squared_kv) / 10
    assert result.voltages.iloc[0].to_dict() == pytest.approx({7: vm_pu, 9: vm_pu, 40: 1})
    assert result.objectives["loss_kwh"] == pytest.approx(1000 * 1.25**2 / squared_kv)
    assert result.steps["network.loading_percent"].iloc[0] == pytest.approx(100 * 1.25 / vm_pu / 2)
    assert result.violations[["where", "limit"]].to_numpy().tolist() == [["bus 7", 0.99]]


def test_taps_shifts_and_generators_obey_the_formats_equations():
    """The loads are worked out from chosen voltages, by the branch model in MATPOWER's manual."""
    branches = [(1, 2, 0.01, 0.1, 0.04, 1, 0), (3, 2, 0.02, 0.2, 0.1, 0.95, 3), (1, 3, 0.01, -0.3, 0.02, 1, 0)]
    voltages = np.array([1.03, 1.01, 0.98]) * np.exp(1j * np.array([0, -0.02, 0.01]))
    admittance = np.diag([0, 0, 0.02 + 0.05j])
    for start, end, r, x, b, tap, shift in branches:
        series, ratio, ends = 1 / (r + 1j * x), tap * np.exp(1j * np.radians(shift)), [start - 1, end - 1]
        own = series + 0.5j * b
        admittance[np.ix_(ends, ends)] += [[own / tap**2, -series / ratio.conjugate()], [-series / ratio, own]]
    mva = -100 * voltages * np.conj(admittance @ voltages)
    rows = ";".join("{} {} {} {} {} 0 0 0 {} {} 1".format(*own) for own in branches)
    text = f"""function [baseMVA, bus, gen, branch] = first_version
    baseMVA = 100;
    bus = [1 3 0 0 0 0 1 1 0 110 1 2 0
           2 2 {mva[1].real + 30} 0 0 0 1 1 0 110 1 2 0
           3 1 {mva[2].real + 5} {mva[2].imag + 2} 2 5 1 1 0 20 1 2 0
           4 4 9 9 0 0 1 1 0 20 1 2 0];
    gen = [1 0 0 0 0 1.03 0 1 0 0; 2 30 0 0 0 1.01 0 1 0 0; 3 5 2 0 0 1 0 1 0 0; 3 99 0 0 0 1 0 0 0 0];
    branch = [{rows}];
    """
    flow = solve_power_flow(network_from_matpower("t", text), "pandapower", [1], [], np.empty((0, 1)), detail=True)
    assert flow.bus_vm_pu[:, 0] == pytest.approx(np.abs(voltages), abs=1e-9)
    assert flow.demand_kw + flow.loss_kw == pytest.approx(-1000 * mva[0].real)
    assert not flow.branch_loading_percent.any()


def test_other_spellings_of_the_conversions_mean_the_same():
    text = FEEDER.replace("mpc.bus(:, [PD, QD]) / 1e3", "0.001 .* mpc.bus(:,[3 4])")
    text = text.replace("(Vbase^2 / Sbase)", "10^2 * mpc.baseMVA").replace("mpc", "net") + "end"
    for name, table in Case(text).tables.items():
        np.testing.assert_allclose(table.values, Case(FEEDER).tables[name].values)


@pytest.mark.parametrize(
    "statement",
    [
        "mpc.bus(:, PD) = mpc.bus(:, PD) * 2",
        "mpc.bus(:, PD) = mpc.bus(:, PD) / 1e3 + 1",
        "mpc.bus(:, PD) = mpc.bus(:, QD) / 1e3",
        "mpc.branch(:, BR_R) = mpc.branch(:, BR_R) / 3",
        "mpc.branch(3, 11) = 1",
        "mpc.gen = [mpc.gen; mpc.gen]'",
        "mpc = scale_load(2, mpc)",
        "mpc.gencost = load('costs')",
        "x = 2^3^2",
        "if pf",
    ],
)
def test_any_other_statement_is_refused_by_its_line(scenario, statement):
    with pytest.raises(InputError, match=r"feeder\.m:30: `.*` is neither data nor a usual conversion"):
        scenario(f"{FEEDER}\n{statement};\n")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("7  9 1 1 0", "7  9 1 1", ":16: this row of branch has 10 values, but others have 11"),
        ("7  9 1 1 0", "7  9 1 one 0", ":16: branch holds 'one', which is no number"),
        ("7  9 1 1 0", "7  8 1 1 0", ":16: T_BUS is 8, but there is no such bus"),
        ("7  9 1 1 0", "7  9 0 0 0", ":16: BR_X is 0, but so is BR_R"),
        ("9, 1, 0,", "7, 1, 0,", ":7: BUS_I is 7, but an earlier bus has that number"),
        ("1250", "NaN", ":6: PD is nan"),
        ("40 3 0", "40 1 0", ": no bus has BUS_TYPE 3"),
        ("100 1 10 0]", "100 0 10 0]", ":5: BUS_TYPE is 3, but no generator in service"),
        ("100 1 10 0]", "100]", ":10: gen has 7 columns, but needs 10"),
        ("100 1 10 0]", "100 1 10 0", ":10: `mpc.gen = .*` is never closed"),
        ("%}", "", ":11: this block comment is never closed"),
        ("mpc.gen =", "mpc.gens =", ": is no whole MATPOWER case: it does not set gen"),
    ],
)
def test_faults_name_their_line(scenario, old, new, message):
    with pytest.raises(InputError, match=rf"feeder\.m{message}"):
        scenario(FEEDER.replace(old, new))
