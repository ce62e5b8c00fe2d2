"""What else is changed in a plan that the passes alone do not mend."""

import numpy as np

from hearthgrid.assets.demand.appliance import Appliance
from hearthgrid.assets.kit.ports import POWER
from hearthgrid.controllers.appliance_runs import appliance_runs
from hearthgrid.controllers.foresight.feeder_room import LEAST_STRAIN
from hearthgrid.controllers.foresight.machines import MachineCourse
from hearthgrid.controllers.foresight.passes import Passes
from hearthgrid.controllers.foresight.switching import Switching
from hearthgrid.sim.model import SiteModel

# A strained feeder is taken to have room for this share of the least that it carried in a strained step.
STRAINED_SHARE = 0.95
# In all but one of so many rounds that do not help, units and plants ease the feeder before stores do.
ROUNDS_PER_CHANGE = 3


def burn_surplus_fuel(passes: Passes, switching: Switching) -> None:
    """Where a delivery does not fit, its diesels run in the latest steps before it in which they stood still."""
    for balance, (surplus_l, _) in passes.misses_kw().items():
        tanks = [tank for tank in passes.tanks if tank.diesel.delivery and tank.diesel.delivery.balance == balance]
        for due in np.flatnonzero(surplus_l) if tanks else ():
            left_l = surplus_l[due]
            idle = [(step, tank) for step in reversed(range(due)) for tank in tanks if not tank.machine.duty.on[step]]
            for step, tank in idle:
                if left_l > 0 and switching.force(tank.machine, step, on=True):
                    left_l -= tank.flat_out_l / 2


def switch_for_feeder(passes: Passes, switching: Switching, stalled: int) -> None:
    """In each step that is left strained, the unit that helps most starts or stops."""
    if not (room := passes.feeder_room):
        return
    room.spares_stores = stalled % ROUNDS_PER_CHANGE != 0
    machines: dict[object, MachineCourse] = {machine.device: machine for machine in passes.machines}
    for step in np.flatnonzero(room.wanted.any(axis=1)).tolist():
        for index in np.argsort(-np.abs(wanted := room.wanted[step])):
            if wanted[index] and switching.force(machines[room.units[index]], step, on=bool(wanted[index] > 0)):
                break


def move_appliances(model: SiteModel, passes: Passes) -> None:
    """If any runs in a step that is short or strained, all take the starts that leave most power to spare."""
    if not (ports := [own.power for own in model.devices if isinstance(own, Appliance)]):
        return
    table, drawn_kw = passes.tables[POWER], -sum(port.lever.flow for port in ports)
    served = [port.kind != "last_resort" for port in table.ports]
    lacking_kw = table.need - table.levers.high[served].sum(axis=0)
    if passes.feeder_room and (strained := passes.feeder_room.left > LEAST_STRAIN).any():
        carried_kw = table.levers.flow[[port.kind == "closer" for port in table.ports]].sum(axis=0)
        lacking_kw = np.maximum(lacking_kw, carried_kw - STRAINED_SHARE * carried_kw[strained].min())
    if np.any(drawn_kw * (lacking_kw > table.negligible)):
        wishes = appliance_runs(model, {POWER: lacking_kw - drawn_kw}, lambda _, need_kw: np.maximum(need_kw, 0.0))
        for port in ports:
            port.lever.flow[:] = -wishes[port.name]
