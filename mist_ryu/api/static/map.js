// A vis-network canvas that shows a scene.

import { HOP } from "./layout.js";

const MARGIN = 0.4 * HOP;
const SHARE_FILLED = 0.94;
const HALO_RADIUS = 0.36 * HOP;
const MAX_FIT_SCALE = 1.7;
const ZOOM_SETTLE_MS = 200;

export class MeshMap {
  #network;
  #container;
  #layers = { nodes: new Layer(), edges: new Layer() };
  #halo = { ids: new Set() };
  #framed = [];
  #onZoom = () => {};
  #resizes = new ResizeObserver(() => this.#resize());

  /** `handlers` are onPick(id), onMove(id, position) and onZoom(). Without them the map is a picture. */
  constructor(container, handlers) {
    const { nodes, edges } = this.#layers;
    this.#container = container;
    this.#network = new vis.Network(container, { nodes: nodes.items, edges: edges.items }, {
      autoResize: false,
      physics: false,
      layout: { improvedLayout: false },
      interaction: { hover: Boolean(handlers), tooltipDelay: 400, selectConnectedEdges: false },
      nodes: { chosen: false, font: { face: "system-ui, sans-serif" }, scaling: { label: { drawThreshold: 8 } } },
      edges: { chosen: false, smooth: false, arrowStrikethrough: false, scaling: { label: { drawThreshold: 8 } } },
    });
    this.#network.on("beforeDrawing", (context) => this.#drawHalo(context));
    this.#resizes.observe(container);
    if (handlers) this.#listen(handlers);
  }

  draw(scene) {
    this.#halo = scene.halo;
    this.#layers.nodes.show(scene.nodes);
    this.#layers.edges.show(scene.edges);
  }

  /** Keep these points in view, through resizes too, until the user pans or zooms. */
  frame(points) {
    this.#framed = points;
    const { clientWidth, clientHeight } = this.#container;
    if (!points.length || !clientWidth || !clientHeight) return;
    const [x, y] = ["x", "y"].map((axis) => {
      const values = points.map((point) => point[axis]);
      const [low, high] = [Math.min(...values), Math.max(...values)];
      return { middle: (low + high) / 2, span: high - low + 2 * MARGIN };
    });
    const scale = Math.min((SHARE_FILLED * clientWidth) / x.span, (SHARE_FILLED * clientHeight) / y.span, MAX_FIT_SCALE);
    this.#network.moveTo({ position: { x: x.middle, y: y.middle }, scale });
    this.#onZoom();
  }

  get zoom() {
    return this.#network.getScale();
  }

  get framing() {
    return this.#framed.length > 0;
  }

  /** Where a node is, in pixels from the map's corner. */
  pixelOf(id) {
    return this.#network.canvasToDOM(this.#network.getPosition(id));
  }

  destroy() {
    this.#resizes.disconnect();
    this.#network.destroy();
  }

  #resize() {
    this.#network.setSize("100%", "100%");
    this.#network.redraw();
    this.frame(this.#framed);
  }

  #listen({ onPick, onMove, onZoom }) {
    this.#onZoom = onZoom;
    const network = this.#network;
    let zooming;
    network.on("click", ({ nodes, edges, pointer }) => {
      network.unselectAll();
      onPick(nodes[0] ?? this.#nearest(pointer.canvas) ?? (edges.length ? this.#layers.edges.items.get(edges[0]).link : undefined));
    });
    network.on("zoom", () => {
      this.#framed = [];
      clearTimeout(zooming);
      zooming = setTimeout(onZoom, ZOOM_SETTLE_MS);
    });
    network.on("dragStart", () => (this.#framed = []));
    network.on("dragEnd", ({ nodes }) => {
      network.unselectAll();
      nodes.forEach((id) => onMove(id, network.getPosition(id)));
    });
    network.on("hoverNode", () => (this.#container.style.cursor = "pointer"));
    network.on("blurNode", () => (this.#container.style.cursor = ""));
  }

  /** Zoomed out, a node is too small to hit exactly. */
  #nearest(point) {
    let [nearest, reach] = [undefined, 10 / this.zoom];
    for (const [id, { x, y }] of Object.entries(this.#network.getPositions())) {
      const distance = Math.hypot(x - point.x, y - point.y);
      if (distance < reach) [nearest, reach] = [id, distance];
    }
    return nearest;
  }

  #drawHalo(context) {
    context.fillStyle = this.#halo.colour;
    for (const { x, y } of Object.values(this.#network.getPositions([...this.#halo.ids]))) {
      context.beginPath();
      context.arc(x, y, HALO_RADIUS, 0, 2 * Math.PI);
      context.fill();
    }
  }
}

/** Passes on only what changed: vis-network's cost is per item updated. */
class Layer {
  items = new vis.DataSet();
  #shown = new Map();

  show(wanted) {
    const before = this.#shown;
    this.#shown = new Map(wanted.map((item) => [item.id, JSON.stringify(item)]));
    const gone = [...before.keys()].filter((id) => !this.#shown.has(id));
    const changed = [...new Map(wanted.map((item) => [item.id, item])).values()].filter(
      (item) => before.get(item.id) !== this.#shown.get(item.id),
    );
    if (gone.length) this.items.remove(gone);
    if (changed.length) this.items.update(changed);
  }
}
