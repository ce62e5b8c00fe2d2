"""The part of a plan that no price decides, which has plain genes as in the direct decoder."""

import numpy as np

from hearthgrid.assets.kit.arrays import Array
from hearthgrid.assets.kit.inverter import Q_KVAR
from hearthgrid.assets.kit.ports import Port
from hearthgrid.controllers.genes import Gene, genes_of, reactive_genes, wish_by
from hearthgrid.controllers.structured.judge import Judge
from hearthgrid.controllers.structured.plans import controls_kvar
from hearthgrid.sim.model import SiteModel


class Given:
    """Appliances, plug-ins and reactive power. Fuel is delivered as in the judge's best plan."""

    def __init__(self, judge: Judge, dispatched: set[Port]) -> None:
        self._judge, layout = judge, judge.layout
        priced = {port.device.name for port in dispatched}
        self._names = {port.device.name for port in layout.ports if port.role == "set"} - priced
        self._rows = [number for number, row in enumerate(layout.rows) if row.device in self._names]
        self._reactive = {own.name: layout.row(own, Q_KVAR) for own in layout.model.devices if controls_kvar(own)}
        self._usual = np.zeros(layout.shape)
        self._usual[[row.key == "on" for row in layout.rows]] = 1.0
        fuel_rows = [row for row, port in enumerate(layout.ports) if port.balance.carrier == "fuel"]
        self._usual[fuel_rows] = judge.best.plan[fuel_rows]
        self.dimension = sum(np.count_nonzero(gene.steps) for gene in self._genes(layout.model))

    def _genes(self, model: SiteModel) -> list[Gene]:
        genes = [gene for device in model.devices if device.name in self._names for gene in genes_of(device)]
        return genes + [gene for device in model.devices for gene in reactive_genes(device)]

    def __call__(self, points: Array) -> Array:
        """One plan per point, with zeros for the dispatch to fill."""
        plans = np.repeat(self._usual[None], len(points), axis=0)
        if not (self._rows or self._reactive):
            return plans
        steering, binding = self._judge.batch(len(points))
        model = steering.model
        model.reset()
        wish_by(self._genes(model), points)
        if self._rows:
            # The dispatch must meet what they really draw.
            model.move(model.devices.select(lambda device: device.name in self._names))
            plans[:, self._rows] = binding.done()[:, self._rows]
        for name, row in self._reactive.items():
            device, key = model.columns[f"{name}.{Q_KVAR}"]
            plans[:, row] = device.asked[key].T
        return plans
