// Numbers and times in words.

export const number = (value, digits = 1) => (Number.isFinite(value) ? value.toFixed(digits) : "–");

/** With one decimal and a true minus sign, which zero does not get. */
export const tenths = (value) => number(value).replace("-0.0", "0.0").replace("-", "−");

export function clock(seconds) {
  return `${Math.floor(seconds / 60)}:${String(seconds % 60).padStart(2, "0")}`;
}

export function age(seconds) {
  if (seconds < 120) return `${Math.floor(seconds)} s`;
  return seconds < 7200 ? `${Math.floor(seconds / 60)} min` : `${Math.floor(seconds / 3600)} h`;
}

/** The local date and time of day, from seconds since 1970. */
export function dateAndTime(at) {
  const offsetS = 60 * new Date(at * 1000).getTimezoneOffset();
  return new Date((at - offsetS) * 1000).toISOString().slice(0, 19).split("T");
}

export const count = (n, thing) => `${n} ${thing}${n === 1 ? "" : "s"}`;

export const fileName = (path) => path.split(/[\\/]/).at(-1);
