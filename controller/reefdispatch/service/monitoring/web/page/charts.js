// Generation and cost over the recent intervals.

import { byId, html, nothingYet, show, svg } from "./dom.js";
import { date, dollars, number, timeOfDay } from "./format.js";

const MIN_SLOTS = 12;
const MAX_SLOTS = 48;
const MARGIN = { left: 46, right: 4, top: 8, bottom: 30 };
const TIME_LABEL_PX = 56;

export function showCharts(status) {
  const intervals = slotted(status);
  if (!intervals.some((interval) => interval.status)) {
    show("generation", nothingYet(`The last ${MAX_SLOTS} intervals will appear here.`));
    show("cost", nothingYet("No interval has been decided yet."));
    return;
  }
  showGeneration(intervals);
  showCost(intervals);
}

// Gives each interval its place in time, so that a gap in the record is a gap in the chart.
function slotted({ intervals, interval_minutes: minutes }) {
  const ordinal = ({ start }) => Math.round(Date.parse(start) / 60000 / minutes);
  const recent = intervals.filter((one) => ordinal(intervals.at(-1)) - ordinal(one) < MAX_SLOTS);
  return recent.map((one) => ({ ...one, slot: ordinal(one) - ordinal(recent[0]) }));
}

function showGeneration(intervals) {
  const units = [...new Set(intervals.flatMap((one) => Object.keys(one.generation_mw)))];
  const series = units.map((unit, index) => [unit, `s${index}`, (one) => one.generation_mw[unit]]);
  if (intervals.some((one) => one.other_generation_mw)) {
    series.push(["all others", "others", (one) => one.other_generation_mw]);
  }
  const bars = intervals.flatMap((interval) => stack(interval, series));
  const plot = new Plot("generation", 220, intervals, bars.flatMap((bar) => [bar.low, bar.high]));
  const marks = bars.map(({ interval, low, high, paint, label }) =>
    plot.bar(interval, plot.y(high), plot.y(low) - plot.y(high), paint, label),
  );
  const states = intervals.map((one) => (one.delivery === "missed" ? "missed" : one.status));
  const strip = intervals.flatMap((one, index) =>
    states[index] ? plot.bar(one, plot.floor + 5, 4, states[index], states[index]) : [],
  );
  const seen = [...new Set(states)].filter(Boolean).map((state) => [state, state]);
  show("generation", plot.drawn([...marks, ...strip]), legend(series), legend(seen, "lines"));
}

// Power that a unit takes in is stacked downward.
function stack(interval, series) {
  let above = 0;
  let below = 0;
  return series.flatMap(([name, paint, power]) => {
    const mw = power(interval);
    if (!mw) return [];
    const [low, high] = mw > 0 ? [above, (above += mw)] : [(below += mw), below - mw];
    return { interval, low, high, paint, label: `${name} ${number(mw, 1)} MW` };
  });
}

function showCost(intervals) {
  const costs = intervals.flatMap((one) => [
    one.expected_dollars_per_hour,
    one.realised_dollars_per_hour,
  ]);
  const plot = new Plot("cost", 160, intervals, costs.filter((cost) => cost !== null));
  let line = "";
  let lastSlot = null;
  const dots = [];
  for (const one of intervals) {
    const { expected_dollars_per_hour: expected, realised_dollars_per_hour: realised } = one;
    if (expected !== null) {
      line += `${lastSlot === one.slot - 1 ? "L" : "M"}${plot.x(one)} ${plot.y(expected)}h0`;
      lastSlot = one.slot;
    }
    if (realised !== null) {
      const label = tooltip(one, `${dollars(realised)} realised, ${dollars(expected)} expected`);
      const place = { cx: plot.x(one), cy: plot.y(realised), r: 2.2 };
      dots.push(svg("circle", { ...place, class: "realised" }, label));
    }
  }
  const marks = [svg("path", { d: line, class: "expected" }), ...dots];
  const names = [["expected", "expected"], ["realised", "realised round"]];
  show("cost", plot.drawn(marks), legend(names));
}

const tooltip = ({ start }, text) => svg("title", {}, `${date(start)} ${timeOfDay(start)}: ${text}`);

const legend = (series, kind = "") =>
  html(
    "ul",
    { class: `legend ${kind}` },
    series.map(([name, paint]) => html("li", {}, html("i", { class: paint }), name)),
  );

// Scales and axes, in pixels.
class Plot {
  constructor(id, height, intervals, values) {
    this.intervals = intervals;
    this.width = Math.max(byId(id).clientWidth, 200);
    this.height = height;
    this.floor = height - MARGIN.bottom;
    const slots = Math.max(MIN_SLOTS, intervals.at(-1).slot + 1);
    this.slotWidth = (this.width - MARGIN.left - MARGIN.right) / slots;
    this.ticks = values.length ? ticks(Math.min(...values), Math.max(...values)) : [0, 1];
  }

  x({ slot }) {
    return MARGIN.left + (slot + 0.5) * this.slotWidth;
  }

  y(value) {
    const share = (value - this.ticks[0]) / (this.ticks.at(-1) - this.ticks[0]);
    return this.floor - share * (this.floor - MARGIN.top);
  }

  bar(interval, y, height, paint, label) {
    const width = 0.86 * this.slotWidth;
    const place = { x: this.x(interval) - width / 2, y, width, height };
    return svg("rect", { ...place, class: paint }, tooltip(interval, label));
  }

  drawn(marks) {
    const { width, height } = this;
    const compact = { notation: "compact", maximumSignificantDigits: 4 };
    const levels = this.ticks.flatMap((value) => {
      const y = this.y(value);
      const label = value.toLocaleString("en-US", Math.abs(value) < 1e4 ? {} : compact);
      return [
        svg("line", { x1: MARGIN.left, x2: width, y1: y, y2: y }),
        svg("text", { x: MARGIN.left - 6, y: y + 4, "text-anchor": "end" }, label),
      ];
    });
    const every = [1, 2, 3, 6, 12, 24].find((slots) => slots * this.slotWidth >= TIME_LABEL_PX);
    const times = this.intervals
      .filter((one) => one.slot % every === 0 && this.x(one) < width - TIME_LABEL_PX / 3)
      .map((one) => {
        const place = { x: this.x(one), y: height - 6, "text-anchor": "middle" };
        const time = timeOfDay(one.start);
        return svg("text", place, time === "00:00" ? date(one.start).slice(5) : time);
      });
    return svg("svg", { class: "chart", width, height }, levels, times, marks);
  }
}

// Round values that enclose the range.
function ticks(low, high) {
  const rough = Math.max(high - low, Math.abs(high) / 50, 0.01) / 5;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 2.5, 5, 10].find((factor) => factor * power >= rough);
  const first = Math.floor(low / step);
  const steps = Math.max(Math.ceil(high / step) - first, 1);
  return Array.from({ length: steps + 1 }, (_, index) => (first + index) * step);
}
