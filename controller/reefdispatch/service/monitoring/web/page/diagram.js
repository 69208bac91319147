// The grid, drawn once and coloured on every update. Lengths are those of grid.json.

import { byId, show, svg } from "./dom.js";
import { number } from "./format.js";
import { Viewport } from "./viewport.js";

const BUS_RADIUS = 0.25;
const TOLERANCE_PU = 1e-4;
const LOADING_STEPS_PERCENT = [50, 75, 90, 100.05];
const USUAL_BAND_PU = [0.9, 1.1]; // Colours a bus that has no limits.

export class Diagram {
  #viewport = new Viewport(byId("diagram"));
  #buses = [];
  #branches = [];
  #status = null;
  #readouts = new WeakMap();
  #pointedAt = null;
  #extremes = "";

  constructor() {
    const point = (element) => {
      this.#pointedAt = element;
      this.#showReadout();
    };
    byId("diagram").addEventListener("pointerover", (event) => point(event.target));
    byId("diagram").addEventListener("mouseleave", () => point(null));
  }

  draw({ buses, branches }) {
    const circuits = new Map();
    this.#buses = buses.map((bus) => ({ ...bus, element: busShape(bus) }));
    this.#branches = branches.map((branch) => {
      const ends = [...branch.ends].sort((one, other) => one - other);
      const circuit = circuits.get(String(ends)) ?? 0;
      circuits.set(String(ends), circuit + 1);
      return { ...branch, element: branchShape(buses[ends[0]], buses[ends[1]], circuit) };
    });
    byId("diagram").replaceChildren(
      svg("g", {}, this.#branches.map(({ element }) => element)),
      svg("g", {}, this.#buses.map((bus) => svg("g", {}, bus.element, busLabel(bus)))),
      svg("g", {}, buses.filter((bus) => bus.units.length).map(unitLabel)),
    );
    this.#viewport.fit(Math.max(...buses.map(({ x }) => x)), Math.max(...buses.map(({ y }) => y)));
    this.colour(this.#status);
  }

  colour(status) {
    this.#status = status;
    const measured = status.outcome?.converged ? status.outcome.grid : null;
    const state = measured ?? status.planned;
    const [vm, flow, loading] = ["vm_pu", "flow_mva", "loading_percent"].map(
      (key) => new Map(Object.entries(state?.[key] ?? {})),
    );
    const blamed = new Set(status.dispatch?.violations.map(({ element }) => element));
    for (const bus of this.#buses) {
      const paint = voltagePaint(bus, vm.get(bus.id)) + (blamed.has(bus.id) ? " blamed" : "");
      this.#paint(bus.element, `bus ${paint}`, () => busReadout(bus, vm.get(bus.id)));
    }
    for (const { id, element } of this.#branches) {
      const paint = flow.size ? loadingPaint(flow.get(id), loading.get(id)) : "dark";
      this.#paint(element, `branch ${paint}`, () => branchReadout(id, flow.get(id), loading.get(id)));
    }
    this.#extremes = extremes(vm, loading);
    this.#showReadout();
    show("grid-source", measured ? "as measured" : state ? "as planned" : "");
  }

  #paint(element, classes, readout) {
    if (element.getAttribute("class") !== classes) element.setAttribute("class", classes);
    this.#readouts.set(element, readout);
  }

  #showReadout() {
    show("readout", this.#readouts.get(this.#pointedAt)?.() ?? this.#extremes);
  }
}

function busShape({ x, y, units, auxiliary }) {
  const r = auxiliary ? BUS_RADIUS / 3 : BUS_RADIUS;
  return units.length
    ? svg("rect", { x: x - r, y: y - r, width: 2 * r, height: 2 * r, rx: r / 3 })
    : svg("circle", { cx: x, cy: y, r });
}

// Parallel circuits bow out to either side in turn.
function branchShape(from, to, circuit) {
  const bow = 0.2 * Math.ceil(circuit / 2) * (circuit % 2 ? 1 : -1);
  const x = (from.x + to.x) / 2 + bow * (to.y - from.y);
  const y = (from.y + to.y) / 2 - bow * (to.x - from.x);
  return svg("path", { d: `M${from.x} ${from.y}Q${x} ${y} ${to.x} ${to.y}` });
}

// Set at a usual size and scaled down, since browsers enlarge very small fonts.
const label = (x, y, size, text, attributes = {}) =>
  svg("text", { transform: `translate(${x} ${y})scale(${size / 20})`, ...attributes }, text);

function busLabel({ id, x, y, auxiliary }) {
  const name = id.replace(/^bus-/, "");
  return auxiliary ? [] : label(x, y, Math.min(0.26, 0.7 / name.length), name);
}

function unitLabel({ x, y, units }) {
  const name = units.length > 1 ? `${units.length} units` : units[0];
  return label(x, y - 1.7 * BUS_RADIUS, 0.26, name, { class: "unit-name" });
}

function voltagePaint({ vm_min_pu: min, vm_max_pu: max }, vm) {
  if (vm === undefined) return "dark";
  if (vm < (min ?? 0) - TOLERANCE_PU || vm > (max ?? Infinity) + TOLERANCE_PU) return "broken";
  const [low, high] = [min ?? USUAL_BAND_PU[0], max ?? USUAL_BAND_PU[1]];
  const fifth = high > low ? Math.floor((5 * (vm - low)) / (high - low)) : 2;
  return `v${Math.min(Math.max(fifth, 0), 4)}`;
}

function loadingPaint(mva, percent) {
  if (mva === undefined) return "off";
  if (percent === undefined) return "unrated";
  const step = LOADING_STEPS_PERCENT.findIndex((top) => percent <= top);
  return step < 0 ? "broken" : `l${step}`;
}

function busReadout({ id, units, vm_min_pu: min, vm_max_pu: max }, vm) {
  const limits = `limits ${number(min, 2)} to ${number(max, 2)}`;
  return [`${id}: ${number(vm, 3)} pu, ${limits}`, ...units].join(" · ");
}

function branchReadout(id, mva, percent) {
  const share = percent === undefined ? "" : `, ${number(percent)}% of its rating`;
  return `${id}: ${number(mva, 1)} MVA${share}`;
}

function extremes(vm, loading) {
  if (!vm.size) return "";
  const rising = (values) => [...values].sort((one, other) => one[1] - other[1]);
  const voltages = rising(vm).map(([id, pu]) => `${number(pu, 3)} pu at ${id}`);
  const [branch, percent] = rising(loading).at(-1) ?? [];
  const busiest = loading.size ? ` · most loaded ${branch}, ${number(percent)}%` : "";
  return `From ${voltages[0]} to ${voltages.at(-1)}${busiest}`;
}
