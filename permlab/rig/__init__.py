"""Instruments, and the stations they make up. The names here are all that a driver needs."""

from permlab.model.files import Section as Settings
from permlab.model.units import Dimension, Duration, Flow, Length, Pressure, Volume
from permlab.rig.driver import Channel, Driver, Fault, FlowPump, Output, PressureController, ValveBank
from permlab.rig.transport.modbus import Modbus, ModbusRefusal, ModbusSettings
from permlab.rig.transport.port import InstrumentError, Line, Port, lines
from permlab.rig.unit import Unit, UnitName

__all__ = [
    "Channel",
    "Dimension",
    "Driver",
    "Duration",
    "Fault",
    "Flow",
    "FlowPump",
    "InstrumentError",
    "Length",
    "Line",
    "Modbus",
    "ModbusRefusal",
    "ModbusSettings",
    "Output",
    "Port",
    "Pressure",
    "PressureController",
    "Settings",
    "Unit",
    "UnitName",
    "ValveBank",
    "Volume",
    "lines",
]
