// A plate seen from above, with forward at the top. Places are [AP, ML] in millimetres.

/** @typedef {[number, number]} Place */

// The drawing's own units, to which every plate is scaled.
const HALF = 300;
const MARGIN = 70;

/**
 * @param {string} tag
 * @param {Record<string, string | number>} attributes
 * @param {(Node | string)[]} children
 */
function shape(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, String(value));
  node.append(...children);
  return node;
}

export class Drawing {
  /**
   * @param {Place[]} outline
   * @param {string} label
   */
  constructor(outline, label) {
    this.scale = HALF / Math.max(...outline.flat().map(Math.abs));
    this.corners = outline.map((place) => this.at(place));
    const edge = HALF + MARGIN;
    this.node = shape(
      "svg",
      { viewBox: `${-edge} ${-edge} ${2 * edge} ${2 * edge}`, role: "img", "aria-label": label },
      shape("polygon", { class: "outline", points: this.corners.join(" ") }),
      shape("text", { x: 0, y: -HALF - MARGIN / 2 }, "↑ forward"),
    );
  }

  /** @param {Place} place */
  at([ap, ml]) {
    return [ml * this.scale, -ap * this.scale];
  }

  /** Each has its name in `data-corner`, such as "front left". */
  addCorners() {
    for (const [x, y] of this.corners) {
      const name = `${y < 0 ? "front" : "back"} ${x > 0 ? "right" : "left"}`;
      const place = { cx: 0.68 * x, cy: 0.72 * y, r: 62 };
      this.node.append(shape("circle", { class: "corner", "data-corner": name, ...place }));
    }
  }

  addDot() {
    this.dot = shape("circle", { class: "dot", r: 16, visibility: "hidden" });
    this.node.append(this.dot);
  }

  /** @param {[number | null, number | null]} place Null while it is unknown. */
  moveDot(place) {
    const known = place.every(Number.isFinite);
    this.dot.setAttribute("visibility", known ? "visible" : "hidden");
    if (!known) return;
    const [x, y] = this.at(place).map((value) => Math.max(-HALF, Math.min(HALF, value)));
    this.dot.setAttribute("cx", String(x));
    this.dot.setAttribute("cy", String(y));
  }

  /**
   * @param {Place[]} places
   * @param {number} present The index of the one that the operator is to use now, or -1.
   */
  addMarks(places, present) {
    if (present >= 0) {
      const [x, y] = this.at(places[present]);
      this.node.append(shape("polyline", { class: "guide", points: `0,0 0,${y} ${x},${y}` }));
    }
    places.forEach((place, index) => {
      const [x, y] = this.at(place);
      const look = index === present ? { class: "mark present", r: 56 } : { class: "mark", r: 36 };
      this.node.append(
        shape("circle", { cx: x, cy: y, ...look }),
        shape("text", { x, y }, `${index + 1}`),
      );
    });
  }
}
