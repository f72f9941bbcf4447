// What the side panel says about the selected group, switch, host or link.

import { action, h } from "./dom.js";
import { bitRate, counted, number, percent, traffic } from "./format.js";

export function details(model, id) {
  const kinds = [[model.groups, group], [model.nodes, node], [model.hosts, host], [model.links, link]];
  const [items, describe] = kinds.find(([candidates]) => candidates.has(id)) ?? [];
  return items && describe(items.get(id), model, id);
}

export const TREE_COSTS = {
  interference: "Nodes in the tree or within range of it",
  length: "Sum of the tree's link lengths",
  transmissions: "Transmissions for each packet",
};

export function treeFigures(tree) {
  const figure = ([cost, title]) => h("div", { title }, h("b", number(tree[cost])), h("small", cost));
  return h("div.figures", Object.entries(TREE_COSTS).map(figure));
}

function heading(title, badge) {
  return h("div.heading", h("h2", title), badge, h("button", { ...action("select"), "aria-label": "Close" }, "×"));
}

/** A table of the facts that have a value. */
function facts(entries) {
  const known = Object.entries(entries).filter(([, value]) => value && value.length !== 0);
  return h("dl", known.map(([name, value]) => [h("dt", name), h("dd", value)]));
}

function chips(model, endpoints, tone = "plain") {
  const chip = (name) => h(`button.${tone}`, action("select", model.switchOf(name) ?? name), model.named(name));
  return endpoints.length > 0 && h("span.chips", endpoints.map(chip));
}

function group(shown, model) {
  const { address, tree } = shown;
  const rate = model.groupRate(shown);
  const hostedAt = (name) => (Object.hasOwn(shown.function_hosts, name) ? ` at ${model.named(shown.function_hosts[name])}` : "");
  const filtered = ({ mode, sources }) => (sources.length ? ` ${mode} ${sources.join(", ")}` : "");
  return [
    heading(address, h(`span.badge.${shown.state}`, shown.state)),
    shown.error && h("p.error", model.named(shown.error)),
    tree.root && treeFigures(tree),
    facts({
      Root: chips(model, shown.root ? [shown.root] : shown.roots, "root"),
      Receivers: chips(model, shown.receivers, "receivers"),
      Unreachable: chips(model, shown.unreachable, "bad"),
      Functions: shown.functions.map((name) => h("div", name + hostedAt(name))),
      Joined: shown.members.map((member) => h("div", model.named(member.endpoint), " ", h("small", member.mac + filtered(member)))),
      Sources: shown.streams.filter((stream) => stream.source).map((stream) =>
        h("div", `${stream.source} `, h("small", traffic(model.streamRate(shown, stream), stream.packets)))),
      Algorithm: `${shown.algorithm}, alpha ${shown.alpha}${shown.max_length ? `, length ≤ ${shown.max_length}` : ""}`,
      Delivery: shown.delivery,
      Traffic: [rate > 0 && `${bitRate(rate)} · `, counted(shown.packets, "packet")],
    }),
    h("div.buttons",
      h("button", action("changeGroup", address), shown.requested ? "Change" : "Set root and receivers"),
      shown.requested && h("button.danger", action("removeGroup", address), "Remove")),
  ];
}

function node({ id, label, properties }, model) {
  const hosts = [...model.hosts.values()].filter((each) => each.switch === id);
  const groups = [...model.linkUse].flatMap(([linkId, use]) => (linkId.includes(id) ? [...use.groups] : []));
  return [
    heading(label),
    facts({
      Id: id,
      Neighbours: chips(model, properties.neighbourhood.filter((other) => other !== id)),
      Ports: properties.ports.map((port) =>
        h("div", `${port.number} ${port.name} `, h("small", port.role + (port.up ? "" : ", down")))),
      Hosts: chips(model, hosts.map((each) => each.mac)),
      Carries: chips(model, [...new Set(groups)]),
      Hears: counted(properties.load, "tree"),
    }),
  ];
}

function host(shown, model) {
  return [
    heading(shown.addresses[0] ?? shown.mac),
    facts({
      MAC: shown.mac,
      Addresses: shown.addresses.map((address) => h("div", address)),
      At: chips(model, [`${shown.switch}:${shown.port}`]),
      Joined: chips(model, shown.groups),
    }),
  ];
}

function link({ source, target, cost, properties }, model, id) {
  const [one, other] = [model.named(source), model.named(target)];
  const use = model.linkUse.get(id);
  return [
    heading(`${one} – ${other}`, h("span.badge", properties.wired ? "wired" : "radio")),
    facts({
      Ports: chips(model, [`${source}:${properties.source_port}`, `${target}:${properties.target_port}`]),
      Delivery: [
        h("div", `${percent(properties.delivery)} from ${one}`),
        h("div", `${percent(properties.reverse_delivery)} from ${other}`),
      ],
      Latency: `${number(properties.latency_ms)} ms`,
      Length: number(cost),
      Carries: use && chips(model, [...use.groups]),
      Traffic: use?.rate && bitRate(use.rate),
    }),
  ];
}
