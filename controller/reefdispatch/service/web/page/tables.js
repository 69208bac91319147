// The broken limits and the setpoints.

import { byId, html, nothingYet, show, table } from "./dom.js";
import { count, number, period } from "./format.js";

const MAX_VIOLATIONS = 100;
const LIMITS = {
  vm_min: ["Voltage too low", " pu", 4],
  vm_max: ["Voltage too high", " pu", 4],
  flow: ["Overloaded", " MVA", 2],
  angle_min: ["Angle too low", "°", 2],
  angle_max: ["Angle too high", "°", 2],
  q_min: ["Reactive power too low", " MVAr", 2],
  q_max: ["Reactive power too high", " MVAr", 2],
  p_min: ["Output too low", " MW", 2],
  p_max: ["Output too high", " MW", 2],
  ramp: ["Ramps too fast", " MW", 2],
  load_cut_off: ["Cut off from supply", " MW", 2],
  no_solution: ["The power flow has no solution"],
};

export function showViolations({ dispatch, next_dispatch: next, outcome }) {
  const planned = (plan) => ({ outage }) =>
    `${period(plan)}, ${outage === null ? "in the intact grid" : `if ${outage} is lost`}`;
  const sources = [
    [outcome, () => "Now, in the plant"],
    [dispatch, planned(dispatch)],
    [next, planned(next)],
  ];
  const total = sources.reduce((sum, [source]) => sum + (source?.violations.length ?? 0), 0);
  const rows = sources.flatMap(([source, when]) =>
    (source?.violations ?? []).slice(0, MAX_VIOLATIONS).map((v) => [v.element, fault(v), when(v)]),
  );
  const remark = rows.length < total ? `the worst ${rows.length} are listed` : "worst first";
  byId("violations").hidden = total === 0;
  show(
    "violations",
    html("h2", {}, `${count(total, "broken limit")} `, html("small", {}, remark)),
    table(["Element", "Fault", "When"], rows),
  );
}

function fault({ kind, value, limit }) {
  const [words, unit, digits] = LIMITS[kind];
  return unit ? `${words}: ${number(value, digits)}${unit}, limit ${number(limit, digits)}` : words;
}

export function showSetpoints({ dispatch, next_dispatch: next, outcome }) {
  const shown = dispatch ?? next;
  const revision = shown?.revision ? `, revision ${shown.revision}` : "";
  show("setpoints-period", shown ? period(shown) + revision : "");
  if (!shown) return show("setpoints", nothingYet("No setpoints are in force."));

  const { generators, taps, shunts, loads } = shown.setpoints;
  const actual = new Map(Object.entries((dispatch && outcome?.units) ?? {}));
  const tables = [
    [
      ["Unit", "Bus", "MW", "Actual", "MVAr", "pu"],
      generators.map((unit) => [
        unit.id,
        unit.bus,
        number(unit.p_mw, 1),
        number(actual.get(unit.id)?.p_mw, 1),
        number(unit.q_mvar, 1),
        number(unit.vm_pu, 3),
      ]),
    ],
    [["Tap", "Position", "Ratio"], taps.map((t) => [t.id, number(t.position), number(t.ratio, 3)])],
    [["Shunt", "Step", "MVAr"], shunts.map((s) => [s.id, s.step, number(s.mvar, 1)])],
    [["Load", "Curtail MW"], loads.map((load) => [load.id, number(load.curtail_mw, 1)])],
  ];
  show("setpoints", tables.filter(([, rows]) => rows.length).map((parts) => table(...parts)));
}
