from permlab.rig import Channel, Dimension, Driver, Fault, Modbus, ModbusSettings


class XySettings(ModbusSettings):
    """The keys of its table in the lab file."""

    counts_per_degree: int = 10
    """Some look-alikes count in hundredths."""


class XyMd02(Driver[XySettings]):
    """XY-MD02 air thermometer."""

    Settings = XySettings
    channels = {"temperature": Channel(Dimension.TEMPERATURE)}

    def connect(self) -> str:
        self.bus = Modbus(self.port, self.settings)
        self.read()
        return "XY-MD02"

    def read(self) -> dict[str, float | Fault]:
        # Input register 1 holds the temperature.
        degrees = int.from_bytes(self.bus.inputs(1, 1), signed=True) / self.settings.counts_per_degree
        return {"temperature": degrees if -40 <= degrees <= 60 else Fault("check counts_per_degree")}
