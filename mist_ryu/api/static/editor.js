// The form that makes or changes a group.

import { pathOf, request } from "./api.js";
import { treeFigures } from "./details.js";
import { $, action, h, onActions, render } from "./dom.js";
import { number, words } from "./format.js";
import { Previews } from "./previews.js";

const HINTS = {
  root: "Click the switch or host where the stream enters. With several, the solver picks one.",
  receivers: "Click each switch or host that should receive it, and again to take it out. Then choose a preview.",
};

export class Editor {
  isOpen = false;
  #form = $("#editor");
  #model;
  #previews;
  #onChange;
  #group = null;
  #picked = { root: [], receivers: [], functions: [] };
  #picking = "root";
  #error = null;
  #installing = false;

  constructor(model, layout, { onChange, onInstalled }) {
    [this.#model, this.#onChange] = [model, onChange];
    this.#previews = new Previews(model, layout, onChange);
    onActions({
      closeEditor: () => this.close(),
      install: () => this.#install(onInstalled),
      pickFor: (field) => {
        this.#picking = field;
        onChange();
      },
      drop_root: (endpoint) => this.#toggle("root", endpoint),
      drop_receivers: (endpoint) => this.#toggle("receivers", endpoint),
    });
    this.#form.addEventListener("change", ({ target }) => {
      if (target.name === "functions") this.#toggle("functions", target.value);
      else if (target.name in HINTS) this.#takeTyped(target);
      else if (target.name !== "address") this.#changed();
    });
  }

  /** Edit `group`, or a new one. */
  open(group = null) {
    this.isOpen = true;
    this.#group = group;
    this.#form.reset();
    const fields = this.#form.elements;
    fields.address.value = group?.address ?? this.#freeAddress();
    fields.address.readOnly = Boolean(group);
    if (group) {
      for (const name of ["source", "max_length", "objective", "delivery"]) fields[name].value = group[name] ?? "";
      fields.balance.checked = group.balance;
    }
    this.#picked = { root: group?.roots ?? [], receivers: group?.receivers ?? [], functions: group?.functions ?? [] };
    this.#picking = this.#picked.root.length ? "receivers" : "root";
    this.#previews.startFrom(group);
    this.#changed();
  }

  close() {
    this.isOpen = false;
    this.#previews.show(null);
  }

  /** A click on the map. A whole switch stands for whichever of its ports are already picked. */
  pick(endpoint) {
    const field = this.#picking;
    const others = this.#picked[field].filter((each) => each !== endpoint && this.#model.switchOf(each) !== endpoint);
    this.#picked[field] = others.length < this.#picked[field].length ? others : [...others, endpoint];
    if (this.#picked.root.length) this.#picking = "receivers";
    this.#changed();
  }

  /** What the map shows while editing. */
  get focus() {
    return this.#focusOn(this.#previews.chosen?.plan);
  }

  render() {
    const { chosen } = this.#previews;
    const existing = this.#group?.requested;
    render($("#editor-title"), existing ? `Change ${this.#group.address}` : "New group");
    render($("#editor-hint"), HINTS[this.#picking]);
    for (const set of this.#form.querySelectorAll("fieldset")) {
      const field = set.dataset.value;
      const chip = (endpoint) =>
        h(`button.${field}`, { ...action(`drop_${field}`, endpoint), title: "Take out" }, `${this.#model.named(endpoint)} ×`);
      set.classList.toggle("picking", field === this.#picking);
      render(set.querySelector(".chips"), this.#picked[field].map(chip));
    }
    this.#renderFunctions();
    render($("#editor-preview"), chosen?.plan && this.#summary(chosen));
    const error = this.#error ?? chosen?.error;
    render($("#editor-error"), error && this.#model.named(error.message));
    for (const input of this.#form.querySelectorAll("input")) {
      (input.closest("fieldset") ?? input).setAttribute("aria-invalid", input.name === error?.field);
    }
    $("#install").disabled = this.#installing || !chosen || !this.#picked.root.length;
    render($("#install"), this.#installing ? "Waiting for the switches…" : [existing ? "Apply " : "Install ", chosen?.title]);
    this.#previews.render((plan) => this.#focusOn(plan));
  }

  #renderFunctions() {
    const names = this.#model.functions.map(({ name }) => name);
    const box = (value) => h("input", { type: "checkbox", name: "functions", value });
    render($("#function-choices"), names.length > 0 && [h("h3", "Functions"), names.map((name) => h("label.check", box(name), name))]);
    for (const shown of this.#form.querySelectorAll("[name=functions]")) {
      shown.checked = this.#picked.functions.includes(shown.value);
    }
  }

  #summary({ title, plan }) {
    const installed = this.#group?.tree.root && this.#group.tree;
    return [
      h("h3", `Preview: ${title}`),
      treeFigures(plan.tree),
      installed && h("small", `Installed now: interference ${installed.interference}, length ${number(installed.length)}`),
      plan.label_cap_hit && h("small", "The path search hit its cap, so a better tree may exist."),
      plan.unreachable.length > 0 && h("p.error", `Unreachable: ${this.#model.named(plan.unreachable.join(", "))}`),
    ];
  }

  #focusOn(plan) {
    return {
      roots: this.#picked.root,
      receivers: this.#audience,
      functionHosts: plan?.function_hosts ?? {},
      unreachable: plan?.unreachable ?? [],
      trees: plan ? [plan.tree] : [],
    };
  }

  #toggle(field, value) {
    const values = this.#picked[field];
    this.#picked[field] = values.includes(value) ? values.filter((each) => each !== value) : [...values, value];
    if (!this.#picked.root.length) this.#picking = "root";
    this.#changed();
  }

  #takeTyped(input) {
    // A switch's name becomes its id, as a click on it would give.
    const typed = words(input.value).map((word) => {
      const id = this.#model.switchOf(word);
      return this.#model.nodes.get(id)?.label === word ? id : word;
    });
    this.#picked[input.name] = [...new Set([...this.#picked[input.name], ...typed])];
    input.value = "";
    if (this.#picked.root.length) this.#picking = "receivers";
    this.#changed();
  }

  #changed() {
    const { root, functions } = this.#picked;
    const receivers = this.#audience;
    this.#error = null;
    this.#previews.show(root.length && receivers.length + functions.length ? { ...this.#body(), receivers } : null);
  }

  /** The installed tree will also reach the hosts that joined by themselves. */
  get #audience() {
    return [...this.#picked.receivers, ...(this.#group?.members ?? []).map((member) => member.endpoint)];
  }

  #body() {
    const fields = this.#form.elements;
    const maxLength = fields.max_length.value.trim();
    return {
      ...this.#picked,
      source: fields.source.value.trim() || null,
      // Text that is no number goes as it is, for the controller to refuse by name.
      max_length: maxLength === "" ? null : Number.isFinite(Number(maxLength)) ? Number(maxLength) : maxLength,
      objective: fields.objective.value,
      delivery: fields.delivery.value,
      balance: fields.balance.checked,
    };
  }

  async #install(onInstalled) {
    const { algorithm, alpha } = this.#previews.chosen;
    const address = this.#form.elements.address.value.trim();
    const [method, path] = this.#group ? ["PUT", pathOf("groups", address)] : ["POST", "groups"];
    this.#installing = true;
    this.#onChange();
    try {
      await onInstalled(await request(method, path, { ...this.#body(), address, algorithm, alpha }));
      this.close();
    } catch (error) {
      this.#error = error;
    }
    this.#installing = false;
    this.#onChange();
  }

  #freeAddress() {
    for (let count = 257; ; count++) {
      const address = `239.1.${count >> 8}.${count & 255}`;
      if (!this.#model.groups.has(address)) return address;
    }
  }
}
