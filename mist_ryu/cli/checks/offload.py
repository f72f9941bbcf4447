"""Checksum offload on hosts behind a userspace bridge, which forwards their unfinished checksums as is."""

import json
from collections.abc import Collection, Iterator
from shlex import join

from mist_ryu.cli.checks.finding import Finding, Unanswered, ask


def check_offload(port: str, every_port: Collection[str]) -> Iterator[Finding]:
    """Look at the far end of `port`, if that is a veth pair's and not itself a switch's port."""
    (link,) = json.loads(ask("ip", "-json", "-details", "link", "show", "dev", port))
    if link.get("linkinfo", {}).get("info_kind") != "veth":
        return
    if "link_netnsid" in link:
        enter = ["nsenter", f"--net={_namespace_path(link['link_netnsid'])}"]
        links = json.loads(ask(*enter, "ip", "-json", "link", "show"))
        peer = next((each["ifname"] for each in links if each["ifindex"] == link["link_index"]), None)
    else:
        enter, peer = [], None if link["link"] in every_port else link["link"]
    if peer and "tx-checksumming: on" in ask(*enter, "ethtool", "-k", peer):
        message = f"the host behind {port} offloads checksums, so receivers drop its UDP and TCP"
        yield Finding(
            "problem", "checksum_offload", message, join([*enter, "ethtool", "-K", peer, "tx", "off"])
        )


def _namespace_path(number: int) -> str:
    for named in json.loads(ask("ip", "-json", "netns", "list") or "[]"):
        if named.get("id") == number:
            return f"/run/netns/{named['name']}"
    for line in ask("lsns", "--type=net", "--noheadings", "--raw", "--output=NETNSID,PID").splitlines():
        found, _, process = line.partition(" ")
        if found == str(number) and process:
            return f"/proc/{process}/ns/net"
    raise Unanswered("its far end is in a network namespace with no name and no process")
