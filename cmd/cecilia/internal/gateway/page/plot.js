// The plot of one sequence's windows, each at its middle.

import { $, element, isMeasure, shape, visible, whole } from "./dom.js";

const margin = { left: 56, right: 24, top: 10, bottom: 24 };
// The menu offers the sequences with the highest peaks. The table leads to the others.
const menuSize = 200;

const middle = ({ cells }) => (cells.start + cells.end) / 2;

const best = (items, worth) => items.reduce((a, b) => (worth(b) > worth(a) ? b : a));

// ticks returns about this many round values from low to high, no closer than least.
function ticks(low, high, count, least = 0) {
  const rough = Math.max((high - low) / count, least);
  const unit = 10 ** Math.floor(Math.log10(rough));
  const step = unit * [1, 2, 5, 10].find((factor) => factor * unit >= rough * 0.999);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, n) => Number(((first + n) * step).toPrecision(12)));
}

// outline keeps the lowest and the highest point of each column of pixels, so no peak is lost among many windows.
function outline(points) {
  const columns = [];
  for (const point of points) (columns[Math.round(point[0])] ??= []).push(point);
  return columns.flatMap((column) => [best(column, ([, y]) => y), best(column, ([, y]) => -y)].sort(([a], [b]) => a - b));
}

export class Plot {
  #rows = [];
  #taken = 0;
  #sequences = new Map(); // the rows of each, by its number: two may have one id
  #chosen = null; // the number that the user picked, if any
  #marked = null; // the row that the user picked, if any
  #svg = $("#plot svg");

  constructor() {
    $("#plot-sequence").addEventListener("change", (event) => {
      [this.#chosen, this.#marked] = [Number(event.target.value), null];
      this.#draw();
    });
    $("#plot-column").addEventListener("change", () => this.update());
    new ResizeObserver(() => this.#draw()).observe(this.#svg);
  }

  // reset starts on an array of rows that may grow.
  reset(rows) {
    [this.#rows, this.#taken, this.#sequences, this.#chosen, this.#marked] = [rows, 0, new Map(), null, null];
    $("#plot").hidden = true;
  }

  pick(row) {
    [this.#chosen, this.#marked] = [row.sequence, row];
    this.update();
    $("#plot").scrollIntoView({ block: "nearest" });
  }

  update() {
    if (this.#rows[0]?.cells.start === undefined) return;
    if (this.#taken === 0) {
      const measures = Object.keys(this.#rows[0].cells).filter(isMeasure);
      $("#plot-column").replaceChildren(...(measures.length ? measures : ["class"]).map((column) => element("option", {}, column)));
      $("#plot").hidden = false;
    }
    for (const row of this.#rows.slice(this.#taken)) {
      if (!this.#sequences.has(row.sequence)) this.#sequences.set(row.sequence, []);
      this.#sequences.get(row.sequence).push(row);
    }
    this.#taken = this.#rows.length;
    const column = $("#plot-column").value;
    const value = ({ cells }) => cells[column];
    const peaks = [...this.#sequences.values()].map((rows) => best(rows, value)).sort((a, b) => value(b) - value(a));
    const offered = peaks.filter((row, n) => n < menuSize || row.sequence === this.#chosen);
    $("#plot-sequence").replaceChildren(...offered.map((row) => element("option", { value: row.sequence }, visible(row.cells.id))));
    $("#plot-sequence").value = this.#chosen ?? peaks[0].sequence;
    this.#draw();
  }

  #draw() {
    const rows = this.#sequences.get(Number($("#plot-sequence").value));
    const { width, height } = this.#svg.getBoundingClientRect();
    if (!rows || width === 0) return;
    const column = $("#plot-column").value;
    const value = ({ cells }) => cells[column];
    const peak = best(rows, value);
    const lowest = value(best(rows, (row) => -value(row)));
    const room = Math.max((value(peak) - lowest) * 0.08, value(peak) - lowest < 1e-6 ? 1 : 0);
    const [low, high, length] = [lowest - room, value(peak) + room, rows.at(-1).cells.end];
    const [right, bottom] = [width - margin.right, height - margin.bottom];
    const x = (position) => margin.left + ((position - 0.5) / length) * (right - margin.left);
    const y = (v) => bottom - ((v - low) / (high - low)) * (bottom - margin.top);

    const span = shape("rect", { class: "span", y: margin.top, height: bottom - margin.top });
    const point = shape("circle", { class: "point", r: 5 });
    this.#svg.replaceChildren(
      ...ticks(low, high, 5, isMeasure(column) ? 0 : 1).flatMap((v) => [
        shape("line", { class: "grid", x1: margin.left, x2: right, y1: y(v), y2: y(v) }),
        shape("text", { x: margin.left - 8, y: y(v) + 4, "text-anchor": "end" }, String(v)),
      ]),
      ...ticks(1, length, width / 90, 1).flatMap((position) => [
        shape("line", { class: "grid", x1: x(position), x2: x(position), y1: margin.top, y2: bottom + 4 }),
        shape("text", { x: x(position), y: height - 6, "text-anchor": "middle" }, whole(position)),
      ]),
      span,
      shape("polyline", { class: "curve", points: outline(rows.map((row) => [x(middle(row)), y(value(row))])).join(" ") }),
      point,
    );

    const describe = (row) => {
      const { start, end, strand } = row.cells;
      const amount = isMeasure(column) ? value(row).toFixed(4) : value(row);
      return `${column} ${amount} at ${whole(start)}–${whole(end)}${strand ? `, strand\u00a0${strand}` : ""}`;
    };
    const mark = (row) => {
      span.setAttribute("x", x(row.cells.start - 0.5));
      span.setAttribute("width", x(row.cells.end + 1) - x(row.cells.start));
      point.setAttribute("cx", x(middle(row)));
      point.setAttribute("cy", y(value(row)));
      $("#plot figcaption").textContent = (row === peak ? "Highest: " : "") + describe(row);
    };
    mark(this.#marked ?? peak);
    this.#svg.ariaLabel = `Plot along ${visible(peak.cells.id)}. Highest: ${describe(peak)}. The table has every window.`;
    this.#svg.onpointerleave = () => mark(this.#marked ?? peak);
    this.#svg.onpointermove = this.#svg.onpointerdown = (event) => {
      const at = event.clientX - this.#svg.getBoundingClientRect().left;
      mark(best(rows, (row) => -Math.abs(x(middle(row)) - at)));
    };
  }
}
