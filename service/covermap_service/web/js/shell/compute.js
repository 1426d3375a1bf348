// The Compute tab, and the progress of a map while it is made.

import { get, send } from "../api.js";
import { button, el, field, reporting, select } from "../dom.js";
import { follow } from "../project.js";
import { on, state } from "../state.js";
import { SURROUNDINGS } from "../surroundings.js";

const CRITERIA = [["level", "Level"], ["rsrp", "RSRP"], ["snr", "SNR"], ["sinr", "SINR"]];
const LINKS = [["", "As each site says"], ["downlink", "Downlink"], ["uplink", "Uplink"], ["both", "The weaker of both"]];
const AVERAGING = [["", "Their decibels"], ["linear", "Their power, for raw samples"]];

export async function install(app) {
  const models = el("datalist", { id: "priors" });
  const number = (limits) => el("input", { type: "number", step: "any", placeholder: "Automatic", ...limits });
  const inputs = {
    prior: el("input", { list: "priors", placeholder: "Automatic", spellcheck: "false" }),
    surroundings: select(SURROUNDINGS),
    threshold_dbm: number(),
    threshold_db: number(),
    rx_height_m: number({ min: 0, placeholder: "1.5" }),
    radius_km: number({ min: 0 }),
    cell_m: number({ min: 0 }),
    criterion: select(CRITERIA, { onchange: () => showRelevant() }),
    link: select(LINKS),
    fade_margin_db: number({ min: 0, placeholder: "0" }),
    averaging: select(AVERAGING),
    since: el("input", { type: "date" }),
    until: el("input", { type: "date" }),
  };
  const showRelevant = () => {
    const byLevel = ["level", "rsrp"].includes(inputs.criterion.value);
    inputs.threshold_dbm.parentNode.hidden = !byLevel;
    inputs.threshold_db.parentNode.hidden = byLevel;
    inputs.radius_km.parentNode.hidden = state.indoors;
    inputs.surroundings.parentNode.hidden = state.indoors;
  };

  const fresh = el("input", { type: "checkbox" });
  const error = el("p", { class: "error", role: "alert" });
  const submit = el("button", { class: "button primary" }, "Compute the map");
  const onsubmit = async (event) => {
    event.preventDefault();
    error.textContent = "";
    await app.compute({ ...read(inputs), fresh: fresh.checked }).catch((refusal) => (error.textContent = refusal.message));
  };
  const element = el("form", { class: "stack", onsubmit }, layOut(inputs, fresh), models, submit, error);
  app.addPanel({ id: "compute", title: "Compute", order: 31, element, writes: true, when: () => Boolean(state.project) });

  on(["project", "map"], ({ map }) => {
    fill(inputs, map?.options ?? {});
    fresh.checked = false;
    error.textContent = "";
  });
  on(["project", "map", "indoors"], showRelevant);
  on("job", (job) => (submit.disabled = Boolean(job)));
  showProgress();

  if (state.readOnly) return;
  const priors = (await get("v1/models")).filter((model) => model.can_be_prior);
  models.append(...priors.map(({ id, title }) => el("option", { value: id }, title)));
}

function layOut(inputs, fresh) {
  const row = (...pairs) => el("div", { class: "row" }, pairs.map(([label, name]) => field(label, inputs[name])));
  const more = [
    row(["Covered by", "criterion"], ["Fade margin, dB", "fade_margin_db"]),
    row(["Link", "link"]),
    row(["Average nearby readings by", "averaging"]),
    row(["Readings from", "since"], ["Readings until", "until"]),
    field("Fit anew, instead of updating the last map", fresh),
  ];
  return [
    el("h2", {}, "Compute a map"),
    el("p", { class: "hint" }, "A model predicts the signal, and your readings correct it. Leave a field empty and it is chosen for you."),
    row(["Propagation model", "prior"]),
    field("Surroundings, where a site does not say", inputs.surroundings),
    row(["Covered from, dBm", "threshold_dbm"], ["Covered from, dB", "threshold_db"], ["Receiver height, m", "rx_height_m"]),
    row(["Radius, km", "radius_km"], ["Cell size, m", "cell_m"]),
    el("details", {}, el("summary", {}, "More options"), el("div", { class: "stack" }, more)),
  ];
}

function fill(inputs, options) {
  for (const [name, input] of Object.entries(inputs)) {
    const value = options[name] ?? (name === "criterion" ? "level" : "");
    if (input.type === "date") input.value = value.slice(0, 10);
    else if (typeof value === "object") input.value = JSON.stringify(value); // a saved prior
    else input.value = ["auto", "db"].includes(value) ? "" : value;
  }
}

/** An empty field is undefined, which JSON leaves out, so that the service chooses. */
function read(inputs) {
  const valueOf = (input) => {
    const text = input.value.trim();
    if (!text || input.parentNode.hidden) return undefined;
    if (input.type === "number") return input.valueAsNumber;
    return text.startsWith("{") ? JSON.parse(text) : text;
  };
  return Object.fromEntries(Object.entries(inputs).map(([name, input]) => [name, valueOf(input)]));
}

function showProgress() {
  const stage = el("span");
  const bar = el("progress", { max: 1, "aria-label": "Progress of the map" });
  const cancel = button("Cancel", () => send("POST", `v1/maps/${state.job.id}/cancel`), "quiet danger");
  const box = el("div", { id: "progress", class: "row" }, el("div", {}, stage, bar), cancel);
  document.getElementById("notices").append(box);
  on("job", (job) => {
    box.hidden = !job;
    cancel.hidden = state.readOnly;
    stage.textContent = job?.stage ?? "Waiting to start";
    bar.value = job?.progress ?? 0;
  });
  on("project", () => {
    const unfinished = state.maps.findLast(({ status }) => status === "queued" || status === "running");
    if (unfinished) reporting(follow)(unfinished);
  });
}
