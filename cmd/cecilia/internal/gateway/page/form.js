// The form: the token, the model, the sequences and the settings.

import * as api from "./api.js";
import { $, button, counted, element, whole } from "./dom.js";

let cluster = { models: [], max_bytes: Infinity };
let files = [];

// refresh lists the models, or asks for the token.
export async function refresh() {
  try {
    cluster = await api.status();
  } catch (error) {
    if (error.status === 401) askForToken();
    else $("#cluster").textContent = error.message;
    return;
  }
  const [chosen, wasLocked] = [$("#model").value, $("#job").hidden];
  [$("#login").hidden, $("#job").hidden] = [true, false];
  if (wasLocked) $("#model").focus();
  $("#model").replaceChildren(...cluster.models.map(({ name }) => new Option(name, name, false, name === chosen)));
  await describeModel();
}

function askForToken() {
  [$("#login").hidden, $("#job").hidden] = [false, true];
  $("#login-problem").textContent = $("#token").value ? "That is not the token." : "";
  $("#token").focus();
}

async function describeModel() {
  const model = cluster.models.find(({ name }) => name === $("#model").value);
  const problem = cluster.problem || model?.problem || (model ? "" : "No model is open to this client. Its owner can grant one.");
  $("#cluster").textContent = problem;
  $("#stock").textContent = model ? describeStock(model) : "";
  if (problem) {
    $("#about").textContent = "";
    return;
  }
  const { parameters, error } = await api.metadata(model.name).catch((error) => ({ error }));
  if (model.name !== $("#model").value) return;
  $("#cluster").textContent = error?.message ?? "";
  $("#about").textContent = parameters ? describeSignature(parameters) : "";
  $("#strand").disabled = parameters?.both_strands === false;
  $("#window").placeholder = parameters?.length ? `Up to ${parameters.length}` : "None";
}

function describeSignature({ alphabet, length, scores, only_class: onlyClass }) {
  const takes = `Takes ${length ? `up to ${whole(length)} letters` : "sequences"} of ${alphabet}`;
  return `${takes}, and gives ${onlyClass ? "the class alone" : counted(scores, "score")}.`;
}

function describeStock({ residues, keep }) {
  const quota = cluster.quota ? ` Today's quota has ${whole(cluster.quota.left)} left.` : "";
  return `Stock for ${counted(residues, "residue")}${keep ? ", refilled as it is used" : ""}.${quota}`;
}

function setFiles(chosen) {
  files = chosen;
  const item = (file) => {
    const remove = () => {
      setFiles(files.filter((other) => other !== file));
      $("#choose").focus();
    };
    const name = element("span", {}, `${file.name} (${whole(Math.ceil(file.size / 1000))} kB)`);
    return element("li", { class: "inline" }, name, button("Remove", remove, { "aria-label": `Remove ${file.name}` }));
  };
  $("#files").replaceChildren(...files.map(item));
}

// request returns what the form asks for, or throws what is wrong with it.
export function request() {
  const text = $("#text").value;
  const inputs = text.trim() ? [new File([text], "pasted text"), ...files] : files;
  if (inputs.length === 0) throw new Error("Paste sequences, or add a file.");
  // A browser does not read the answer to an upload that was cut short.
  const bytes = inputs.reduce((sum, file) => sum + file.size, 0);
  if (bytes > cluster.max_bytes) {
    throw new Error(`The input has ${whole(bytes)} bytes, and the gateway takes ${whole(cluster.max_bytes)}. Compress it, or score it in parts.`);
  }
  const settings = [...new FormData($("#job"))].filter(([, value]) => value !== "");
  return { model: $("#model").value, settings: new URLSearchParams(settings), inputs };
}

$("#login").addEventListener("submit", (event) => {
  event.preventDefault();
  const token = $("#token").value.trim();
  api.setToken(/^[!-~]+$/.test(token) ? token : ""); // no header could carry another
  refresh();
});
$("#refresh").addEventListener("click", refresh);
$("#model").addEventListener("change", describeModel);
$("#window").addEventListener("input", (event) => ($("#step").disabled = event.target.value === ""));
$("#choose").addEventListener("click", () => $("#chooser").click());
$("#chooser").addEventListener("change", (event) => {
  setFiles([...files, ...event.target.files]);
  event.target.value = "";
});

// The whole page takes a drop, since one that missed would make the browser leave the page for the file.
for (const type of ["dragover", "dragleave", "drop"]) {
  document.addEventListener(type, (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    document.body.classList.toggle("dropping", type === "dragover");
    if (type === "drop") setFiles([...files, ...event.dataTransfer.files]);
  });
}
