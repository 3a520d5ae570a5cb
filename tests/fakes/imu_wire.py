"""Encoders for each IMU protocol, from the vendors' manuals. Nothing here comes from the parsers.

A sample is (ax, ay, az, gx, gy, gz) in m/s² and rad/s.
"""

import math
import struct

G = 9.80665
_STEP = 16 * G / 32768  # the coarsest resolution of any protocol


def numbered(index):
    """A nearly still sample that spells its own index, modulo 64**3."""
    digits = (index % 64, index // 64 % 64, index // 4096 % 64 + 2016)
    return (*(digit * _STEP for digit in digits), 0.003, -0.002, 0.001)


def indices(rows):
    """The indices that ``numbered`` rows spell."""
    return [
        round(ax / _STEP) + 64 * round(ay / _STEP) + 4096 * (round(az / _STEP) - 2016)
        for ax, ay, az, *_ in rows
    ]


def xbus(message, data=b""):
    size = bytes([len(data)]) if len(data) < 255 else b"\xff" + len(data).to_bytes(2, "big")
    body = bytes([0xFF, message]) + size + data
    return b"\xfa" + body + bytes([(256 - sum(body) % 256) % 256])


def xsens_item(identifier, data):
    return identifier.to_bytes(2, "big") + bytes([len(data)]) + data


def xsens_vector(identifier, vector, number_format=0):
    def real(x):
        if number_format == 1:
            return round(x * 1048576).to_bytes(4, "big", signed=True)
        if number_format == 2:
            plain = round(x * 4294967296).to_bytes(6, "big", signed=True)
            return plain[2:] + plain[:2]
        return struct.pack("!d" if number_format else "!f", x)

    return xsens_item(identifier + number_format, b"".join(map(real, vector)))


def xsens_stamps(counter, ticks):
    return xsens_item(0x1020, (counter % 65536).to_bytes(2, "big")) + xsens_item(
        0x1060, ticks.to_bytes(4, "big")
    )


def xsens(sample, counter=None, ticks=None, number_format=0, status=0):
    return xbus(
        0x36,
        (b"" if counter is None else xsens_stamps(counter, ticks))
        + xsens_vector(0x4020, sample[:3], number_format)
        + xsens_vector(0x8020, sample[3:], number_format)
        + xsens_item(0xE020, status.to_bytes(4, "big")),
    )


def ximu3(sample, microseconds, binary=True):
    numbers = [*map(math.degrees, sample[3:]), *(a / G for a in sample[:3])]
    if not binary:
        return f"I,{microseconds},{','.join(f'{x:.4f}' for x in numbers)}\n".encode()
    plain = b"\xc9" + microseconds.to_bytes(8, "little") + struct.pack("<ffffff", *numbers)
    stuffed = {0x0A: b"\xdb\xdc", 0xDB: b"\xdb\xdd"}
    return b"".join(stuffed.get(byte, bytes([byte])) for byte in plain) + b"\n"


def witmotion_packet(kind, data):
    packet = bytes([0x55, kind]) + data
    return packet + bytes([sum(packet) % 256])


def witmotion(sample, milliseconds=None):
    def packet(kind, fractions):
        counts = [max(-32768, min(32767, round(x * 32768))) for x in fractions]
        return witmotion_packet(kind, struct.pack("<hhhh", *counts, 2500))

    burst = packet(0x51, [a / G / 16 for a in sample[:3]])
    burst += packet(0x52, [math.degrees(w) / 2000 for w in sample[3:]])
    if milliseconds is None:
        return burst
    s, ms = divmod(milliseconds, 1000)
    clock = bytes([0, 0, 0, s // 3600 % 24, s // 60 % 60, s % 60]) + ms.to_bytes(2, "little")
    return witmotion_packet(0x50, clock) + burst


def text(sample, *stamps):
    return (",".join([*map(str, stamps), *(f"{x:.4f}" for x in sample)]) + "\r\n").encode()
