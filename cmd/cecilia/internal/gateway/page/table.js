// The table shows one page of its rows at a time, so its cost in the document does not grow with them.

import { $, button, element, isMeasure, visible, whole } from "./dom.js";

const pageRows = 100;
const collator = new Intl.Collator("en", { numeric: true });

export class Table {
  #rows = [];
  #shown = []; // filtered and sorted
  #columns = [];
  #sort = null; // {column, direction}, or null for the order of the input
  #page = 0;
  #onPick = null;

  constructor() {
    $("#filter").addEventListener("input", () => this.#rearrange());
    $("#first").addEventListener("click", () => this.#turn(0));
    $("#previous").addEventListener("click", () => this.#turn(this.#page - 1));
    $("#next").addEventListener("click", () => this.#turn(this.#page + 1));
    $("#last").addEventListener("click", () => this.#turn(Infinity));
  }

  // reset starts on an array of rows that may grow. With onPick, each id is a button.
  reset(rows, onPick) {
    [this.#rows, this.#shown, this.#columns, this.#sort, this.#page, this.#onPick] = [rows, [], [], null, 0, onPick];
    $("#filter").value = "";
    $("#table").hidden = true;
  }

  update() {
    if (this.#rows.length === 0) return;
    if (this.#columns.length === 0) this.#drawHead();
    const wanted = $("#filter").value.trim().toLowerCase();
    this.#shown = this.#rows.filter(({ cells }) => !wanted || cells.id.toLowerCase().includes(wanted));
    if (this.#sort) {
      const { column, direction } = this.#sort;
      const compare = this.#isNumber(column) ? (a, b) => a - b : collator.compare;
      this.#shown.sort((a, b) => direction * compare(a.cells[column], b.cells[column]));
    }
    this.#drawPage();
  }

  #isNumber(column) {
    return typeof this.#rows[0].cells[column] === "number";
  }

  #drawHead() {
    this.#columns = Object.keys(this.#rows[0].cells);
    const head = (column) =>
      element("th", { scope: "col", class: this.#isNumber(column) ? "number" : "" }, button(column, () => this.#sortBy(column)));
    $("#table thead tr").replaceChildren(...this.#columns.map(head));
    $("#table").hidden = false;
  }

  // A column goes through its natural order, the opposite, and back to the order of the input.
  #sortBy(column) {
    const natural = isMeasure(column) ? -1 : 1;
    if (this.#sort?.column !== column) this.#sort = { column, direction: natural };
    else this.#sort = this.#sort.direction === natural ? { column, direction: -natural } : null;
    document.querySelectorAll("#table th").forEach((head, n) => {
      if (this.#columns[n] !== this.#sort?.column) head.removeAttribute("aria-sort");
      else head.setAttribute("aria-sort", this.#sort.direction > 0 ? "ascending" : "descending");
    });
    this.#rearrange();
  }

  #rearrange() {
    this.#page = 0;
    this.update();
    $("#table .rows").scrollTop = 0;
  }

  #turn(page) {
    this.#page = page;
    this.#drawPage();
    $("#table .rows").scrollTop = 0;
  }

  #drawPage() {
    const count = this.#shown.length;
    const last = Math.max(0, Math.ceil(count / pageRows) - 1);
    this.#page = Math.max(0, Math.min(this.#page, last));
    const from = this.#page * pageRows;
    const rows = this.#shown.slice(from, from + pageRows);
    const body = $("#table tbody");
    // Rows that stay are left alone, and so keep the focus and a selection while others arrive.
    rows.forEach((row, n) => {
      const old = body.children[n];
      if (!old) body.append(this.#drawRow(row));
      else if (old.row !== row) old.replaceWith(this.#drawRow(row));
    });
    while (body.children.length > rows.length) body.lastChild.remove();
    $("#range").textContent = count ? `${whole(from + 1)}–${whole(from + rows.length)} of ${whole(count)}` : "No id matches";
    // A button that is disabled outright would drop the keyboard's focus.
    for (const id of ["#first", "#previous"]) $(id).ariaDisabled = this.#page === 0;
    for (const id of ["#next", "#last"]) $(id).ariaDisabled = this.#page === last;
  }

  #drawRow(row) {
    const cell = (column) => {
      const value = row.cells[column];
      if (this.#isNumber(column)) return element("td", { class: "number" }, isMeasure(column) ? value.toFixed(6) : whole(value));
      const text = visible(value);
      return element("td", { title: text }, column === "id" && this.#onPick ? button(text, () => this.#onPick(row)) : text);
    };
    return Object.assign(element("tr", {}, ...this.#columns.map(cell)), { row });
  }
}
