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

function headline({ state, security, now, simulated, dispatch, next_dispatch: next, outcome }) {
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
    const detail = `The broker has not passed on the dispatch for ${period(dispatch)}.`;
    return ["bad", "The setpoints have not been delivered", detail];
  }
  const verdict = security?.dispatch_id === dispatch.id || security?.state === "unknown" ? security : null;
  const because = (reason) => sentence(`${period(dispatch)}: ${reason}`);
  if (state === "insecure") {
    const title = dispatch.status === "fallback"
      ? "Running on a fallback that is not secure"
      : dispatch.violations.length ? "The dispatch is not secure" : "The grid is no longer secure";
    return ["bad", title, because(verdict.reason ?? "see the limits below")];
  }
  if (verdict?.state !== "secure") {
    const tone = (verdict ?? dispatch).violations.length ? "bad" : "warning";
    const reason = verdict?.reason ?? "the setpoints in force are being checked";
    return [tone, "It is not known whether the grid is secure", because(reason)];
  }
  if (state === "fallback") return ["warning", "Running on a fallback", because(dispatch.reason)];
  if (verdict.reason) return ["warning", "Secure, with too little margin", because(verdict.reason)];
  const secured = dispatch.outages.filter(({ verdict }) => verdict === "secure").length;
  const each = secured > 1 ? "each of " : "";
  const outages = secured ? `, also after ${each}${count(secured, "outage")}` : "";
  const detail = `The dispatch for ${period(dispatch)} keeps every limit${outages}.`;
  return outcome?.violations.length || dispatch.violations.length
    ? ["good", "The grid is secure now", `${detail} The broken limits below no longer apply.`]
    : ["good", outcome ? "The grid is secure" : "The dispatch is secure", detail];
}

function notes({ problems, security, next_dispatch: next, dispatch }) {
  const list = problems.map((problem) => ["warning", `Controller: ${problem}`]);
  if (dispatch?.status === "fallback" && security?.state !== "secure") {
    list.push(["warning", `The dispatch in force is a fallback. ${dispatch.reason}`]);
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
