// The top of the page: the status in words, and the four figures.

import { byId, html, show } from "./dom.js";
import { count, date, dollars, period, sentence, timeOfDay } from "./format.js";

const MERIT_ORDER = "merit_order";

export function showSummary(status) {
  const { now } = status;
  const kind = status.simulated ? "simulated" : "UTC";
  show("identity", `${status.scenario} · site ${status.site}`);
  show("clock", now ? `${date(now)} ${timeOfDay(now)} ${kind}` : "");
  showHeadline(headline(status), notes(status));
  show("figures", [...costFigures(status), ...savingFigures(status)]);
}

export function showLostContact(lastContact) {
  const since = lastContact ? `What is shown is from ${timeOfDay(lastContact)} UTC. ` : "";
  showHeadline(["bad", "No contact with the controller", `${since}Trying again.`], []);
}

function showHeadline([tone, title, detail], notes) {
  document.title = `${title} · reefdispatch`;
  byId("headline").className = tone;
  show("title", title);
  show("detail", detail);
  show("notes", notes.map(([tone, text]) => html("li", { class: tone }, sentence(text))));
}

function headline({ state, now, simulated, dispatch, next_dispatch: next, outcome }) {
  if (simulated && now === null) {
    return ["quiet", "Waiting for the simulator's clock", "Dispatch begins once it arrives."];
  }
  const coming = next ? ` The dispatch for ${period(next)} is ready.` : "";
  if (state === "waiting") {
    const title = next ? "Waiting for the first interval" : "Waiting for the first dispatch";
    return ["quiet", title, coming || "Each interval is decided shortly before it starts."];
  }
  if (state === "missed") {
    return ["bad", "No dispatch is in force", `This interval has no valid setpoints.${coming}`];
  }
  if (state === "undelivered") {
    const detail = `The broker has not acknowledged the dispatch for ${period(dispatch)}.`;
    return ["bad", "The setpoints have not been delivered", detail];
  }
  const why = sentence(`${period(dispatch)}: ${dispatch.reason ?? "see the limits below"}`);
  if (state === "insecure") return ["bad", "The dispatch is not secure", why];
  if (state === "fallback") {
    return dispatch.violations.length
      ? ["bad", "Running on a fallback that is not secure", why]
      : ["warning", "Running on a fallback", why];
  }
  const secured = dispatch.outages.filter(({ verdict }) => verdict === "secure").length;
  const each = secured > 1 ? "each of " : "";
  const outages = secured ? `, also after ${each}${count(secured, "outage")}` : "";
  const detail = `The dispatch for ${period(dispatch)} keeps every limit${outages}.`;
  return outcome && (outcome.violations.length || !outcome.converged)
    ? ["warning", "Secure as planned, but the plant breaks a limit", detail]
    : ["good", outcome ? "The grid is secure" : "The dispatch is secure", detail];
}

function notes({ problems, next_dispatch: next, dispatch, outcome }) {
  const list = problems.map((problem) => ["warning", `Controller: ${problem}`]);
  if (dispatch && outcome?.dispatch_id === null) {
    list.push(["warning", "The plant reports that it has no valid setpoints"]);
  }
  if (next && next.status !== "secure") {
    const [tone, verdict] =
      next.status === "fallback" ? ["warning", "a fallback"] : ["bad", "not secure"];
    list.push([tone, `The dispatch for ${period(next)} is ${verdict}. ${next.reason ?? ""}`.trim()]);
  }
  return list;
}

function figure(name, value, ...remarks) {
  const details = remarks.filter(Boolean).map((remark) => html("dd", {}, remark));
  return html("div", {}, html("dt", {}, name), html("dd", { class: "value" }, value), details);
}

function costFigures({ dispatch, next_dispatch: next, outcome }) {
  const expected = (dispatch ?? next)?.cost;
  const realised = outcome?.cost;
  const parts = (cost) =>
    `${dollars(cost.fuel)}\u00a0fuel, ${dollars(cost.uncertainty)}\u00a0uncertainty, ` +
    `${dollars(cost.load_compensation)}\u00a0curtailment`;
  return [
    figure("Expected cost", dollars(expected?.total, "/h"), expected && parts(expected)),
    figure("Realised cost", dollars(realised?.total, "/h"), realised && parts(realised)),
  ];
}

function savingFigures({ savings, totals, projected_monthly_savings_dollars: monthly }) {
  const main = savings.find(({ baseline }) => baseline === MERIT_ORDER);
  const others = savings.filter((saving) => saving !== main);
  const against = ({ baseline, baseline_secure: secure }) =>
    `against ${baseline.replace("_", " ")}${secure ? "" : ", which would break limits"}`;
  return [
    figure(
      "Expected saving",
      dollars(main?.dollars_per_hour, "/h"),
      main && against(main),
      ...others.map((saving) => `${dollars(saving.dollars_per_hour, "/h")} ${against(saving)}`),
    ),
    figure(
      "Saved in total",
      dollars(totals.savings_dollars[MERIT_ORDER]),
      MERIT_ORDER in monthly && `${dollars(monthly[MERIT_ORDER])} a month at this rate`,
    ),
  ];
}
