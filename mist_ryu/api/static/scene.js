// What to draw, as vis-network nodes and edges.
//
// A `focus` is the request and trees in view:
// {roots, receivers, unreachable: endpoints, functionHosts: {name: endpoint}, trees: [TreeView]}.

import { bitRate, counted, number, percent } from "./format.js";
import { HOP } from "./layout.js";
import { linkId } from "./model.js";

const SLIGHT_LOSS_BELOW = 0.9;
const LOSSY_BELOW = 0.7;
const HOSTS_PER_SWITCH = 8;
const HOST_ORBIT = 0.3 * HOP;
const DETAIL_FROM_ZOOM = 0.45;
const ARROW = { to: { enabled: true, scaleFactor: 0.45 } };
const LOOKS = {
  root: { shape: "diamond", size: 16 },
  function: { shape: "triangle", size: 13 },
  receiver: { shape: "dot", size: 12 },
  relay: { shape: "dot", size: 9 },
  zone: { shape: "dot", size: 7 },
  node: { shape: "dot", size: 7 },
};

function palette() {
  const style = getComputedStyle(document.documentElement);
  const names = [...Object.keys(LOOKS), "canvas", "text", "muted", "link", "wired", "slight", "lossy", "bad", "halo"];
  return Object.fromEntries(names.map((name) => [name, style.getPropertyValue(`--${name}`).trim()]));
}

/** How much to enlarge trees so that they keep their size on screen below `scale`; in steps, to save redraws. */
const boldness = (zoom, scale) => Math.max(1, 1.3 ** Math.round(Math.log(scale / zoom) / Math.log(1.3)));

/** The whole mesh. `selected` is the id of a node, host or link to mark. */
export function meshScene(model, positions, zoom, { focus, selected, showHosts }) {
  const colours = palette();
  const bold = focus ? boldness(zoom, 0.55) : 1;
  const far = zoom < DETAIL_FROM_ZOOM;
  // vis-network hides labels that are left small.
  const textSize = far ? 13 : 13 * boldness(zoom, 0.75);
  const roles = focus ? rolesIn(model, focus) : carriers(model);
  const unreachable = new Set(focus?.unreachable.map((endpoint) => model.switchOf(endpoint)));
  const nodes = [...model.nodes.values()].map((node) => {
    const role = roles.get(node.id) ?? "node";
    const ring = (unreachable.has(node.id) && colours.bad) || (node.id === selected && colours.text);
    const hosted = Object.entries(focus?.functionHosts ?? {}).filter(([, at]) => model.switchOf(at) === node.id);
    const faint = focus && ["zone", "node"].includes(role);
    return {
      ...dot(node.id, positions, role, colours, bold, ring),
      label: [shortened(node.label), ...hosted.map(([name]) => shortened(name))].join(" · "),
      title: `${node.label}\n${node.id}\n${counted(node.properties.neighbourhood.length - 1, "neighbour")}`,
      font: { size: textSize, color: faint ? colours.muted : colours.text, strokeWidth: 3, strokeColor: colours.canvas },
    };
  });
  const byLink = new Map([...brokenLinks(model, colours), ...links(model, colours, !focus, far ? 2 : 1)].map((e) => [e.link, e]));
  for (const branch of branches(focus, colours, 4 * bold)) {
    const beneath = byLink.get(branch.link);
    byLink.set(branch.link, { ...beneath, ...branch, id: `${branch.id} on ${beneath?.id}` });
  }
  if (byLink.has(selected)) byLink.get(selected).color = colours.text;
  const scene = { nodes, edges: [...byLink.values()], halo: halo(focus, colours) };
  if (showHosts && !far) addHosts(scene, model, positions, colours, selected);
  return scene;
}

/** A tree and its zone alone. */
export function thumbnailScene(model, positions, zoom, focus) {
  const colours = palette();
  const bold = boldness(zoom, 0.3);
  const roles = [...rolesIn(model, focus)].filter(([id]) => positions.has(id));
  return {
    nodes: roles.map(([id, role]) => dot(id, positions, role, colours, bold)),
    edges: branches(focus, colours, 6 * bold).map((branch) => ({ ...branch, arrows: "" })),
    halo: halo(focus, colours),
  };
}

const shortened = (name) => (name.length > 24 ? `${name.slice(0, 23)}…` : name);

function dot(id, positions, role, colours, bold, ring) {
  const { shape, size } = LOOKS[role];
  const color = { background: colours[role], border: ring || colours[role] };
  const enlarged = ring || !["zone", "node"].includes(role);
  return { id, ...positions.get(id), shape, size: enlarged ? size * bold : size, color, borderWidth: ring ? 3.5 : 0 };
}

/** Later roles outrank earlier ones. */
function rolesIn(model, focus) {
  const roles = new Map();
  const assign = (role, endpoints) => endpoints.forEach((endpoint) => roles.set(model.switchOf(endpoint), role));
  assign("zone", focus.trees.flatMap((tree) => tree.zone));
  assign("relay", focus.trees.flatMap((tree) => tree.edges.flat()));
  assign("receiver", focus.receivers);
  assign("function", Object.values(focus.functionHosts));
  assign("root", [...focus.roots, ...focus.trees.flatMap((tree) => tree.root ?? [])]);
  return roles;
}

function carriers(model) {
  return new Map([...model.linkUse.keys()].flatMap((id) => id.split("-")).map((id) => [id, "relay"]));
}

const halo = (focus, colours) => ({ ids: new Set(focus?.trees.flatMap((tree) => tree.zone)), colour: colours.halo });

/** vis-network cannot unset an edge's label or dashes, so each `kind` of line for a link has its own id. */
function line(kind, from, to, looks) {
  return { id: `${kind} ${linkId(from, to)}`, link: linkId(from, to), from, to, ...looks };
}

function links(model, colours, showUse, bold) {
  const busiest = [...model.linkUse.values()].reduce((most, use) => Math.max(most, use.rate), 1);
  return [...model.links].map(([id, { source, target, cost, properties }]) => {
    const delivery = Math.min(properties.delivery, properties.reverse_delivery);
    const lossy = delivery < LOSSY_BELOW;
    const use = model.linkUse.get(id);
    const inUse = showUse && use;
    const title = [
      `${model.named(source)} – ${model.named(target)}`,
      `delivery ${percent(properties.delivery)} / ${percent(properties.reverse_delivery)}, length ${number(cost)}`,
      ...(use ? [counted(use.groups.size, "group") + (use.rate ? `, ${bitRate(use.rate)}` : "")] : []),
    ].join("\n");
    const radio = delivery < SLIGHT_LOSS_BELOW ? "slight" : "link";
    const colour = (lossy && "lossy") || (inUse && "relay") || (properties.wired ? "wired" : radio);
    const width = inUse ? 2.5 + Math.round((4 * use.rate) / busiest) : properties.wired ? 2.5 : 1.3;
    const font = { size: 11, color: colours.lossy, strokeWidth: 3, strokeColor: colours.canvas };
    const warning = lossy && { label: percent(delivery), font };
    return line(colour, source, target, { color: colours[colour], width: width * bold, title, ...warning });
  });
}

function brokenLinks(model, colours) {
  const dashes = [5, 5];
  const lost = [...model.lostLinks.values()].map(({ source, target }) =>
    line("lost", source, target, { color: colours.bad, width: 1.5, dashes, title: "Lost in the last minute" }),
  );
  const oneWay = model.oneWayLinks.map(({ source, target }) => {
    const title = `${model.named(target)} hears ${model.named(source)}, but not the reverse`;
    return line("one-way", source, target, { color: colours.node, width: 1.3, dashes, arrows: ARROW, title });
  });
  return [...lost, ...oneWay];
}

function branches(focus, colours, width) {
  const edges = focus?.trees.flatMap((tree) => tree.edges) ?? [];
  return edges.map(([from, to]) => line("branch", from, to, { width, color: colours.relay, arrows: ARROW }));
}

/** Hosts fan out above their switch, clear of its label. The Hosts tab lists those that do not fit. */
function addHosts(scene, model, positions, colours, selected) {
  const bySwitch = new Map([...model.nodes.keys()].map((id) => [id, []]));
  for (const host of model.hosts.values()) bySwitch.get(host.switch)?.push(host);
  for (const [id, hosts] of bySwitch) {
    const centre = positions.get(id);
    hosts.slice(0, HOSTS_PER_SWITCH).forEach((host, index) => {
      const angle = -0.3 * Math.PI - 0.42 * index + (hosts.length > 4 ? 0.25 * Math.PI : 0);
      const fill = host.mac === selected ? colours.text : host.groups.length ? colours.receiver : colours.canvas;
      scene.nodes.push({
        id: host.mac,
        x: centre.x + HOST_ORBIT * Math.cos(angle),
        y: centre.y + HOST_ORBIT * Math.sin(angle),
        shape: "square",
        size: 3.5,
        fixed: true,
        color: { background: fill, border: colours.muted },
        title: [host.mac, ...host.addresses].join("\n"),
      });
      scene.edges.push({ id: host.mac, link: host.mac, from: id, to: host.mac, color: colours.link, width: 1 });
    });
  }
}
