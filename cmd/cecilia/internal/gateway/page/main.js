// Runs a job, and shows its progress, notes and downloads.

import * as api from "./api.js";
import { $, button, counted, element, whole } from "./dom.js";
import * as form from "./form.js";
import { Plot } from "./plot.js";
import { Table } from "./table.js";

const table = new Table();
const plot = new Plot();
let running = null; // the AbortController of the job under way

// Result collects a job's events.
class Result {
  rows = [];
  texts = {}; // by format: the parts of the table, as the gateway wrote them
  #due = 0;

  constructor(model, plan) {
    Object.assign(this, { model, plan });
    table.reset(this.rows, plan.windows ? (row) => plot.pick(row) : null);
    plot.reset(this.rows);
    $("#results-title").textContent = `Scores of ${model}`;
    $("#downloads").hidden = true;
    $("#progress").max = plan.residues;
    $("#progress").value = 0;
    $("#state").textContent = `Scoring ${counted(plan.sequences, "sequence")}.`;
    showNotes(plan);
  }

  add({ texts, sequences, residues }) {
    for (const [format, text] of Object.entries(texts)) (this.texts[format] ??= []).push(text);
    const lines = texts.jsonl.split("\n");
    sequences.forEach((sequence, n) => this.rows.push({ sequence, cells: JSON.parse(lines[n]) }));
    $("#progress").value += residues;
    $("#count").textContent = `${whole(this.rows.length)} of ${counted(this.plan.rows, "row")}`;
    if (performance.now() >= this.#due) this.show();
  }

  // Sorting a long table anew takes a while, so it gets a fifth of the time at most.
  show() {
    const start = performance.now();
    table.update();
    plot.update();
    this.#due = performance.now() + 4 * (performance.now() - start);
  }

  offerDownloads() {
    const name = `${this.model}-scores${this.rows.length < this.plan.rows ? "-partial" : ""}`;
    const buttons = ["tsv", "csv", "jsonl", "bed"].filter((format) => this.texts[format]).map((format) => {
      const label = format.toUpperCase();
      return button(label, () => save(this.texts[format], `${name}.${format}`), { id: `download-${format}`, "aria-label": `Download ${label}` });
    });
    $("#downloads").replaceChildren(element("span", {}, "Download"), ...buttons);
    $("#downloads").hidden = buttons.length === 0;
  }
}

function save(parts, name) {
  const href = URL.createObjectURL(new Blob(parts, { type: "application/octet-stream" }));
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

function showNotes({ warnings = [], skipped = [] }) {
  const counts = [skipped.length && `${counted(skipped.length, "bad record")} skipped`, warnings.length && counted(warnings.length, "warning")];
  $("#notes summary").textContent = counts.filter(Boolean).join(", ");
  $("#notes ul").replaceChildren(...[...warnings, ...skipped].map((note) => element("li", {}, note)));
  $("#notes").hidden = warnings.length + skipped.length === 0;
  $("#notes").open = warnings.length > 0 || skipped.length <= 3;
}

function setRunning(controller) {
  const hadFocus = document.activeElement === $(controller ? "#score" : "#stop");
  running = controller;
  [$("#score").disabled, $("#stop").disabled, $("#progress").hidden] = [!!controller, !controller, !controller];
  $("#progress").removeAttribute("value");
  $("#count").textContent = "";
  if (hadFocus) $(controller ? "#stop" : "#score").focus();
}

// run leaves the last result in place until the gateway has accepted the new job.
async function run() {
  const start = performance.now();
  let result = null;
  setRunning(new AbortController());
  $("#problem").textContent = "";
  $("#state").textContent = "Waiting for the first scores.";
  try {
    const { model, settings, inputs } = form.request();
    for await (const { plan, part } of api.score(model, settings, inputs, running.signal)) {
      if (plan) result = new Result(model, plan);
      else result.add(part);
    }
    const { sequences, rows, windows, residues } = result.plan;
    const what = (windows ? `${counted(rows, "window")} of ` : "") + counted(sequences, "sequence");
    const seconds = ((performance.now() - start) / 1000).toFixed(2);
    $("#state").textContent = `Scored ${what} in ${seconds} s, with ${counted(residues, "residue")} of stock.`;
  } catch (error) {
    const verb = running.signal.aborted ? "Stopped" : "Failed";
    if (!running.signal.aborted) $("#problem").textContent = error.message;
    if (result) $("#state").textContent = `${verb} after ${whole(result.rows.length)} of ${counted(result.plan.rows, "row")}.`;
    else $("#state").textContent = `Nothing was scored.${$("#table").hidden ? "" : " The table is that of the run before."}`;
  }
  result?.show();
  result?.offerDownloads();
  setRunning(null);
  $("#results").scrollIntoView({ block: "nearest" });
  await form.refresh();
}

$("#job").addEventListener("submit", (event) => {
  event.preventDefault();
  run();
});
$("#stop").addEventListener("click", () => running.abort());
addEventListener("beforeunload", (event) => running && event.preventDefault());
form.refresh();
