"""Seeded random feeders."""

import numpy as np
import pandapower as pp


def random_radial_net(seed):
    """Two voltage levels, with taps facing both ways, switches, dead parts and unordered indices."""
    rng = np.random.default_rng(seed)
    net = pp.create_empty_network(sn_mva=rng.choice([0.1, 1, 100]), f_hz=rng.choice([50, 60]))
    numbers = iter(rng.permutation(200).tolist())

    def new_bus(vn_kv, **extra):
        return pp.create_bus(net, vn_kv, index=next(numbers), **extra)

    def cable(a, b, **extra):
        a, b = rng.permutation([a, b])
        length_km, parallel = rng.uniform(0.2, 3), rng.integers(1, 3)
        return pp.create_line_from_parameters(
            net, a, b, length_km, 0.3, 0.15, 280, 0.25, g_us_per_km=1, parallel=parallel, df=0.9, **extra
        )

    buses = [new_bus(rng.choice([10, 20]))]
    pp.create_ext_grid(net, buses[0], vm_pu=rng.uniform(0.98, 1.04), va_degree=20)
    for kind in rng.permutation(["cable"] * 8 + ["transformer"] * 3 + ["switch", "resistive switch"]):
        above = rng.choice(buses)
        vn_kv = net.bus.vn_kv[above]
        bus = new_bus(30 - vn_kv if kind == "transformer" else vn_kv)
        if kind == "cable":
            cable(above, bus)
        elif kind == "transformer":
            hv, lv = (above, bus) if vn_kv == 20 else (bus, above)
            tap = {"tap_side": rng.choice(["hv", "lv"]), "tap_pos": rng.integers(-2, 3), "tap_neutral": 0}
            tap |= {"tap_step_percent": 1.5, "tap_changer_type": "Ratio", "shift_degree": 150}
            pp.create_transformer_from_parameters(net, hv, lv, 4, 20.5, 10, 0.8, 6, 4, 0.3, df=0.95, **tap)
        else:
            pp.create_switch(net, above, bus, "b", z_ohm=0.1 * (kind == "resistive switch"))
        buses.append(bus)
    for bus in buses:
        pp.create_load(net, bus, rng.uniform(0, 0.3), rng.uniform(0, 0.1), scaling=0.8)
    pp.create_load(net, buses[3], 9, in_service=False)
    pp.create_sgen(net, rng.choice(buses), 0.4, 0.05, scaling=0.5)
    pp.create_storage(net, rng.choice(buses), 0.05, 1)
    pp.create_shunt(net, rng.choice(buses), q_mvar=-0.2, p_mw=0.01)
    pp.create_ward(net, rng.choice(buses), 0.02, 0.01, 0.03, 0.01)
    same_level = [bus for bus in buses if net.bus.vn_kv[bus] == net.bus.vn_kv.mode()[0]]
    a, b = rng.choice(same_level, 2, replace=False)
    pp.create_switch(net, a, cable(a, b), "l", closed=False)
    pp.create_switch(net, a, b, "b", closed=False)
    cable(a, b, in_service=False)
    cable(a, new_bus(net.bus.vn_kv[a], in_service=False))
    pp.create_load(net, new_bus(10), 5)
    return net
