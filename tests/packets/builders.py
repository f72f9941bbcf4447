"""Frames as hosts send them, built without the code under test."""

import struct
from ipaddress import ip_address

BROADCAST = "ff:ff:ff:ff:ff:ff"
IS_IN, IS_EX, TO_IN, TO_EX, ALLOW, BLOCK = range(1, 7)


def raw(mac):
    return bytes.fromhex(mac.replace(":", ""))


def packed(address):
    return ip_address(address).packed


def summed(data):
    return (-int.from_bytes(data + bytes(len(data) % 2), "big") % 0xFFFF).to_bytes(2, "big")


def mac_of_group(address):
    octets = packed(address)
    if len(octets) == 16:
        return "33:33:" + octets[12:].hex(":")
    return "01:00:5e:" + bytes([octets[1] % 128, *octets[2:]]).hex(":")


def ip_frame(mac, source, destination, protocol, payload, to_mac=None):
    head = raw(to_mac or mac_of_group(destination)) + raw(mac)
    addresses = packed(source) + packed(destination)
    if ":" in source:
        return (
            head
            + b"\x86\xdd"
            + struct.pack("!IHBB", 6 << 28, len(payload), protocol, 1)
            + addresses
            + payload
        )
    return (
        head
        + b"\x08\x00"
        + struct.pack("!BxH4xBB2x", 0x45, 20 + len(payload), 1, protocol)
        + addresses
        + payload
    )


def udp(mac, source, destination, number, to_mac=None):
    return ip_frame(mac, source, destination, 17, struct.pack("!HHHHQ", 5000, 5000, 16, 0, number), to_mac)


def icmpv6(mac, source, destination, message, hop_by_hop=False):
    pseudo = packed(source) + packed(destination) + struct.pack("!II", len(message), 58)
    message = message[:2] + summed(pseudo + message) + message[4:]
    if hop_by_hop:
        return ip_frame(mac, source, destination, 0, bytes([58, 0, 5, 2, 0, 0, 1, 0]) + message)
    return ip_frame(mac, source, destination, 58, message)


def _membership(mac, source, destination, message):
    if ":" in source:
        return icmpv6(mac, source, destination, message, hop_by_hop=True)
    return ip_frame(mac, source, destination, 2, message[:2] + summed(message) + message[4:])


def report(mac, source, records):
    """IGMPv3 or MLDv2, by the family of `source`. Each record is (type, group, sources)."""
    kind, destination = (143, "ff02::16") if ":" in source else (0x22, "224.0.0.22")
    body = b"".join(
        struct.pack("!BxH", type, len(sources)) + packed(group) + b"".join(map(packed, sorted(sources)))
        for type, group, sources in records
    )
    return _membership(mac, source, destination, struct.pack("!B5xH", kind, len(records)) + body)


def old_report(mac, source, group, kind=None):
    """IGMPv2 or MLDv1 unless `kind` says otherwise."""
    if ":" in group:
        return _membership(mac, source, group, struct.pack("!B7x", kind or 131) + packed(group))
    return _membership(mac, source, group, struct.pack("!B3x", kind or 0x16) + packed(group))


def old_leave(mac, source, group):
    return old_report(mac, source, group, 132 if ":" in group else 0x17)


def arp(mac, source, target, to_mac=None):
    body = struct.pack("!HHBBH", 1, 0x0800, 6, 4, 2 if to_mac else 1) + raw(mac) + packed(source)
    return raw(to_mac or BROADCAST) + raw(mac) + b"\x08\x06" + body + bytes(6) + packed(target)


def layer2_update(mac):
    """What an access point sends for a station that has just associated."""
    return raw(BROADCAST) + raw(mac) + b"\x00\x06\x00\x01\xaf\x81\x01\x00"
