// The controller's state as last read, and what follows from it: names, traffic rates and lost links.

import { request } from "./api.js";

const RATE_WINDOW_MS = 12_000;
const LOST_LINK_MS = 60_000;

export const linkId = (one, other) => (one < other ? `${one}-${other}` : `${other}-${one}`);
const indexed = (items, key) => new Map(items.map((item) => [key(item), item]));
const streamId = (group, stream) => `${group.address} ${stream.source} ${stream.learned}`;

export class Model {
  status = null;
  nodes = new Map();
  links = new Map();
  oneWayLinks = [];
  lostLinks = new Map();
  hosts = new Map();
  groups = new Map();
  functions = [];
  /** For each link that trees use: their groups' addresses and the bits per second they carry. */
  linkUse = new Map();
  /** How long the last read took, in milliseconds. */
  readTime = 0;
  #switchByName = new Map();
  #samples = new Map();
  #readAt = 0;

  async refresh() {
    const started = performance.now();
    const paths = ["status", "topology", "hosts", "groups", "functions"];
    const [status, topology, hosts, groups, functions] = await Promise.all(paths.map((path) => request("GET", path)));
    if (started < this.#readAt) return; // overtaken by a later read
    this.#readAt = started;
    this.readTime = performance.now() - started;
    const previous = this.links;
    Object.assign(this, { status, functions, oneWayLinks: topology.one_way_links });
    this.nodes = indexed(topology.nodes, (node) => node.id);
    this.links = indexed(topology.links, (link) => linkId(link.source, link.target));
    this.hosts = indexed(hosts, (host) => host.mac);
    this.groups = indexed(groups, (group) => group.address);
    this.#switchByName = new Map([
      ...hosts.flatMap((host) => host.addresses.map((address) => [address, host.switch])),
      ...topology.nodes.flatMap((node) => [[node.label, node.id], [node.id, node.id]]),
    ]);
    this.#noteLostLinks(previous);
    this.#sampleCounters();
    this.#sumLinkUse();
  }

  /** The connected switch that an endpoint is on, if any. */
  switchOf(endpoint) {
    return this.#switchByName.get(endpoint) ?? this.#switchByName.get(endpoint.split(":")[0]);
  }

  /** Text with each switch id replaced by the switch's name. */
  named(text) {
    return text.replace(/\b[0-9a-f]{16}\b/g, (id) => this.nodes.get(id)?.label || id);
  }

  /** Bits per second. Switches are polled in steps, so this measures from one step to another. */
  streamRate(group, stream) {
    const samples = this.#samples.get(streamId(group, stream)) ?? [];
    const [first, last] = [samples[0], samples.at(-1)];
    return samples.length > 1 ? (8000 * (last.bytes - first.bytes)) / (last.time - first.time) : 0;
  }

  groupRate(group) {
    return group.streams.reduce((sum, stream) => sum + this.streamRate(group, stream), 0);
  }

  #noteLostLinks(previous) {
    const now = performance.now();
    for (const [id, link] of previous) this.lostLinks.set(id, { ...link, since: now });
    for (const [id, link] of this.lostLinks) {
      if (this.links.has(id) || now - link.since > LOST_LINK_MS) this.lostLinks.delete(id);
    }
  }

  #sampleCounters() {
    const time = performance.now();
    const earlier = this.#samples;
    this.#samples = new Map();
    for (const group of this.groups.values()) {
      for (const stream of group.streams) {
        const { bytes } = stream;
        let samples = earlier.get(streamId(group, stream)) ?? [];
        const last = samples.at(-1);
        if (!last || bytes < last.bytes) samples = [{ time, bytes }];
        else if (bytes > last.bytes) samples.push({ time, bytes });
        else if (time - last.time > RATE_WINDOW_MS) samples = [{ time, bytes }];
        while (samples.length > 2 && time - samples[0].time > RATE_WINDOW_MS) samples.shift();
        this.#samples.set(streamId(group, stream), samples);
      }
    }
  }

  #sumLinkUse() {
    this.linkUse = new Map();
    for (const group of this.groups.values()) {
      for (const stream of group.streams) {
        const rate = this.streamRate(group, stream);
        for (const [parent, child] of stream.tree.edges) {
          const id = linkId(parent, child);
          const use = this.linkUse.get(id) ?? { groups: new Set(), rate: 0 };
          use.groups.add(group.address);
          use.rate += rate;
          this.linkUse.set(id, use);
        }
      }
    }
  }
}
