// The broken limits and the setpoints.

import { byId, html, nothingYet, show, table } from "./dom.js";
import { count, number, period } from "./format.js";

const WHEN = { security: "Checked now", outcome: "Measured" };

export function showViolations(status) {
  const worded = Object.entries(status.violations_in_words).filter(([source]) => status[source]);
  const total = worded.reduce(
    (sum, [source, words]) => sum + (source === "security" ? words : status[source].violations).length,
    0,
  );
  const rows = worded.flatMap(([source, sentences]) => {
    const when = WHEN[source] ?? `Planned for ${period(status[source])}`;
    return sentences.map((sentence) => [when, sentence]);
  });
  const remark = rows.length < total ? `the worst ${rows.length} are listed` : "worst first";
  byId("violations").hidden = total === 0;
  show(
    "violations",
    html("h2", {}, `${count(total, "broken limit")} `, html("small", {}, remark)),
    table(["When", "What"], rows),
  );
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
