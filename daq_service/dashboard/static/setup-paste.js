// Numbers that are copied from a certificate, a spreadsheet or a configuration file.

/** @typedef {import("./setup-types").Field} Field */

const LABEL = /^[A-Za-z]/;

/**
 * @param {string} text
 * @param {Field} field
 * @param {number} first The cell that it is pasted into.
 * @returns {import("./setup-types").Entries | null} Null for one number, and for too many.
 */
export function pastedEntries(text, field, first) {
  const lines = text
    .split("\n")
    .map(numbersIn)
    .filter((numbers) => numbers.length);
  const width = field.columns.length;
  // The lines of a matrix are its rows, even if they are too short.
  const rows = field.rows.length ? lines : [lines.flat()];
  if (rows.length > 1 && rows.some((row) => (first % width) + row.length > width)) return null;
  const entries = rows.flatMap((row, down) =>
    row.map((number, across) => [field.cells[first + down * width + across], number]),
  );
  if (entries.length < 2 || entries.some(([cell]) => !cell)) return null;
  return Object.fromEntries(entries);
}

function numbersIn(/** @type {string} */ line) {
  const plain = line.replace(/[[\]=]/g, " ");
  // In any other line a bare comma may be a decimal one, or mark the thousands.
  const isCsv = /^[^\s;]*\.[^\s;]*,[^\s;]*$/.test(plain.trim());
  const between = isCsv ? /[\s,]+/ : /,?(?:[\s;]+|$)/;
  return plain.split(between).filter((word) => word && word !== "," && !LABEL.test(word));
}
