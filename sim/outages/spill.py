"""What an island turns away: generation that no setpoint controls, and fuel for which no tank has room."""

from hearthgrid.assets.kit.device import Device
from hearthgrid.assets.kit.formulation import Formulation
from hearthgrid.assets.kit.params import Params
from hearthgrid.assets.kit.ports import Balance


class SpillParams(Params):
    balance: Balance


class Spill(Device[SpillParams]):
    """It takes up to its series `most`. No scenario can name it."""

    type_name = "spill"
    Params = SpillParams

    def setup(self) -> None:
        self.add_port(self.params.balance, "spilt", 0.0, self.series("most"), role="closing", kind="closer", draws=True)

    def formulate(self, model: Formulation) -> None:
        model.flow(self.ports[0])
