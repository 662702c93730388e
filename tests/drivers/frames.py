"""Frames for transcripts.

In these tests [S] marks bytes seen in a maker's document or in a capture of real traffic. All others
are composed from the published rules: Modbus frames with the simulators' CRC, not the product's.
"""

import struct

from permlab_simulators.wire.modbus import sealed


def hexes(*frames):
    return tuple(map(bytes.fromhex, frames))


def read(function, address, layout, *values, unit=1):
    data = struct.pack(">" + layout, *values)
    request = struct.pack(">BBHH", unit, function, address, len(data) // 2)
    return sealed(request), sealed(bytes([unit, function, len(data)]) + data)


def bits(function, address, count, *on):
    data = sum(1 << place - address for place in on).to_bytes((count + 7) // 8, "little")
    request = struct.pack(">BBHH", 1, function, address, count)
    return sealed(request), sealed(bytes([1, function, len(data)]) + data)


def refused(step, code):
    return step[0], sealed(bytes([step[0][0], step[0][1] | 0x80, code]))


def coil(address, on):
    return (sealed(struct.pack(">BBHH", 1, 5, address, 0xFF00 * on)),) * 2


def write(address, layout, value):
    data = struct.pack(">" + layout, value)
    if len(data) == 2:
        return (sealed(struct.pack(">BBH", 1, 6, address) + data),) * 2
    head = struct.pack(">BBHH", 1, 16, address, 2)
    return sealed(head + b"\x04" + data), sealed(head)
