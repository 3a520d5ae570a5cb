// What of the open page cannot be read: numbers that are cut off or overlap, and shrunken boxes.

export function cutOff() {
  const found = [];
  const walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
  const modal = document.querySelector("dialog[open]");
  while (walker.nextNode()) {
    const { data, parentElement } = walker.currentNode;
    const isShown = parentElement.checkVisibility() && !parentElement.closest("svg, option");
    if (!isShown || (modal && !modal.contains(parentElement))) continue;
    for (const match of data.matchAll(/\d[\d.:]*/g)) {
      const range = document.createRange();
      range.setStart(walker.currentNode, match.index);
      range.setEnd(walker.currentNode, match.index + match[0].length);
      const fault = faultOf(range, parentElement);
      if (fault) found.push(`${match[0]} of "${data.slice(0, 60)}" ${fault}`);
    }
  }
  for (const field of document.querySelectorAll("input")) {
    if (!field.checkVisibility()) continue;
    const isBox = field.type === "checkbox";
    if (isBox && field.getBoundingClientRect().width < 14) found.push(`${field.name} is shrunk`);
    const isNumber = /^[\d.,-]+$/.test(field.value);
    if (isNumber && field.scrollWidth > field.clientWidth) found.push(`${field.value} is cut`);
  }
  return found;
}

function faultOf(range, parent) {
  const box = range.getBoundingClientRect();
  const inTable = parent.closest("td, th");
  if (inTable && range.getClientRects().length > 1 && !parent.matches("small")) return "is split";
  if (inTable && !across(box, inTable.getBoundingClientRect())) return "leaves its cell";
  if (!across(box, { left: 0, right: innerWidth })) return "is beside the window";
  // A list may be scrolled. A result, the score and the clock must be in view as they are.
  const isVital = parent.closest("#result-numbers, #result h2, #scores, #stage #clock");
  if (isVital && !down(box, { top: 0, bottom: innerHeight })) return "is below the window";
  let scrolls = false;
  for (let outer = parent; outer !== document.body; outer = outer.parentElement) {
    const { overflowX, overflowY, position } = getComputedStyle(outer);
    const edge = outer.getBoundingClientRect();
    if (overflowX !== "visible" && !across(box, edge)) return `is cut by ${name(outer)}`;
    scrolls ||= overflowY === "auto" && !isVital;
    if (overflowY !== "visible" && !scrolls && !down(box, edge)) return `is cut by ${name(outer)}`;
    if (outer.matches(".card") && !across(box, edge)) return `leaves ${name(outer)}`;
    if (position === "fixed") break;
  }
  return "";
}

const across = (box, edge) => box.left >= edge.left - 1 && box.right <= edge.right + 1;

// A line's box is higher than its digits.
function down(box, edge) {
  const spare = 0.15 * box.height;
  return box.top + spare >= edge.top && box.bottom - spare <= edge.bottom;
}

const name = (node) => node.id || node.className || node.tagName;
