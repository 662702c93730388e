"""The lab file: instruments, the stations they make up, and how the daemon is reached."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, PositiveFloat

from permlab.model.calibration import Calibration
from permlab.model.files import Section, read_toml, validate
from permlab.model.plan import Apparatus, Permeameter
from permlab.model.scan import Control, Role
from permlab.model.units import Area, Duration, Flow, Pressure

_RESERVED = ("status", "description")


def _fit_for_topics(name: str) -> str:
    if not 0 < len(name) <= 64 or not all(letter.isalnum() or letter in "-_" for letter in name):
        raise ValueError(f'"{name}" cannot be a name: use up to 64 letters, digits, "-" and "_"')
    if name in _RESERVED:
        raise ValueError(f'"{name}" cannot be a name: it is one of the MQTT topics')
    return name


Name = Annotated[str, AfterValidator(_fit_for_topics)]
TcpPort = Annotated[int, Field(ge=0, le=65535)]
_source_alone = BeforeValidator(lambda value: {"source": value} if isinstance(value, str) else value)


class Secret(Section):
    """Where a secret is kept. It never stands in the lab file itself."""

    file: Path | None = None
    env: str | None = None


class Laboratory(Section):
    """For reports."""

    name: str | None = None
    address: str | None = None
    logo: Path | None = None
    units: Literal["si", "cm/s", "us"] = "si"
    """What is shown beside SI."""


class Mqtt(Section):
    host: str | None = None
    """With none, the daemon runs its own broker on loopback."""
    port: TcpPort = 1883
    username: str | None = None
    password: Secret | None = None
    tls: bool = False
    ca_file: Path | None = None


class Web(Section):
    enabled: bool = True
    host: str = "127.0.0.1"
    port: TcpPort = 8080
    token: Secret | None = None
    """Needed on any address but loopback."""
    names: tuple[str, ...] = ()
    """Further host names by which the dashboard may be reached."""


class InstrumentSettings(Section):
    """Keys other than these are the driver's settings. Instruments with the same port share it."""

    model_config = ConfigDict(extra="allow")

    driver: str
    port: str | None = None
    """A serial device, socket://host:port or rfc2217://host:port."""
    baud: int | None = Field(default=None, gt=0)
    framing: str | None = Field(default=None, pattern=r"^[5-8][NEO][12]$")
    """Data bits, parity and stop bits, such as "8N1"."""
    echo: bool | None = None
    """Whether the converter hands back every byte that is sent."""
    timeout: Duration | None = None

    @property
    def settings(self) -> dict[str, Any]:
        return self.model_extra or {}


class SensorWiring(Section):
    source: str
    """ "instrument.channel", or "manual"."""
    signal: tuple[str, str] | None = None
    """Two values of an analog signal ..."""
    span: tuple[str, str] | None = None
    """... and what they stand for."""
    less: "Annotated[SensorWiring, _source_alone] | None" = None
    """Another reading to take off, such as the back pressure over a burette."""
    area: Area | None = None
    """Of a burette, to turn a level or a pressure into a volume."""
    reverse: bool = False
    """The reading falls as the role's quantity grows."""
    resolution: str | None = None
    travel: tuple[str, str] | None = None
    """The volumes that the pump or burette shows at its two ends."""
    max_pressure: Pressure | None = None
    calibration: Calibration | None = None


class ControlWiring(Section):
    source: str
    """ "instrument.output", or "manual"."""
    max_pressure: Pressure | None = None
    max_flow: Flow | None = None


class StationSettings(Section):
    permeameter: Permeameter
    rig: str | None = None
    """An instrument that fills each role it has a channel or output named after; or "manual"."""
    sensors: dict[Role, Annotated[SensorWiring, _source_alone]] = {}
    controls: dict[Control, Annotated[ControlWiring, _source_alone]] = {}
    apparatus: Apparatus = Field(default_factory=Apparatus)
    scan_interval: Duration = 1.0
    longest_scan_interval: Duration | None = None
    """Lets scans spread out, up to this, as the time since the last change grows."""
    pressure_tolerance: Pressure = 2.5e3


class Simulation(Section):
    """Its presence marks every run as simulated."""

    speed: PositiveFloat = 1.0
    """Simulated seconds in a real one."""


class Lab(Section):
    name: Name = "lab"
    database: Path = Path("permlab.db")
    reports: Path = Path("reports")
    calibrations: Path = Path("calibrations")
    webhook: Secret | None = None
    """Holds the address that is told of alarms, prompts and finished tests."""
    laboratory: Laboratory = Field(default_factory=Laboratory)
    mqtt: Mqtt = Field(default_factory=Mqtt)
    web: Web = Field(default_factory=Web)
    simulation: Simulation | None = None
    instruments: dict[Name, InstrumentSettings] = {}
    stations: dict[Name, StationSettings] = {}


def read_lab(path: Path) -> Lab:
    lab = validate(Lab, read_toml(path), str(path))
    return lab.model_copy(update=_anchored(lab, path.absolute().parent))


def _anchored(section: Section, folder: Path) -> dict[str, Any]:
    """Paths in a lab file are relative to that file, wherever the command is run."""
    changes: dict[str, Any] = {}
    for key, value in section:
        if isinstance(value, Path):
            changes[key] = folder / value.expanduser()
        elif isinstance(value, Section):
            changes[key] = value.model_copy(update=_anchored(value, folder))
    return changes
