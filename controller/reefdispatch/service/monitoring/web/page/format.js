export const UNKNOWN = "–";

export function number(value, digits = 0) {
  if (value == null) return UNKNOWN;
  const rounded = Number(value.toFixed(digits)) || 0; // Never "−0".
  return rounded.toLocaleString("en-US", { minimumFractionDigits: digits }).replace("-", "−");
}

export const dollars = (value, suffix = "") =>
  value == null ? UNKNOWN : number(value).replace(/\d/, "$$$&") + suffix;

export const count = (amount, noun) => `${number(amount)} ${noun}${amount === 1 ? "" : "s"}`;
export const timeOfDay = (time) => new Date(time).toISOString().slice(11, 16);
export const date = (time) => new Date(time).toISOString().slice(0, 10);
export const period = (dispatch) =>
  `${timeOfDay(dispatch.interval_start)}–${timeOfDay(dispatch.valid_until)}`;

// Only adds the full stop: the text may begin with an id, whose case must stay.
export const sentence = (text) => (text.endsWith(".") ? text : `${text}.`);
