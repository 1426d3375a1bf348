// A finished plan: what it should gain, its files, and its stops with their reasons.

import { download } from "../api.js";
import { button, el } from "../dom.js";
import { criterionOf } from "../inspect/format.js";
import { state, update } from "../state.js";
import { gainOf, reasonFor } from "./layer.js";
import { showQrCode } from "./phone.js";

const FORMATS = {
  gpx: "GPX",
  csv: "Field sheet",
  kml: "KML",
  geojson: "GeoJSON",
  png: "Chart",
  json: "JSON",
};
const IN_DEGREES = ["gpx", "kml"];

export function describePlan(app, plan) {
  const { stops, notes } = plan.summary;
  const warnings = notes.filter((note) => note.kind === "warning");
  if (!stops.length) {
    return [el("p", { class: "empty" }, "This plan needs no stops."), noteList(notes)];
  }
  return [
    gainCard(plan.summary),
    el(
      "div",
      { class: "plan-pair" },
      button("Open on a phone", () => showQrCode(plan)),
      button("Start field mode", () => update({ fieldPlan: plan })),
    ),
    downloads(plan),
    el("ol", { class: "plan-stops" }, ...stops.map((stop) => stopRow(app, stop, plan.summary.goal))),
    notes.length ? foldedNotes(notes, warnings.length) : "",
  ];
}

function gainCard({ stops, routes, curve, goal, criterion, comparison }) {
  const [name, unit, label] =
    goal === "boundary"
      ? ["doubt_pct", "%", "Misclassified area"]
      : ["sigma_db", " dB", "Uncertainty"];
  const values = curve.map((point) => point[name]);
  const change = `${values[0].toFixed(1)} → ${values.at(-1).toFixed(1)}${unit}`;
  const km = routes.reduce((sum, route) => sum + route.km, 0);
  const minutes = Math.round(Math.max(...routes.map((route) => route.minutes)));
  const time = `${minutes >= 60 ? `${Math.floor(minutes / 60)} h ` : ""}${minutes % 60} min`;
  const count = `${stops.length} stop${stops.length === 1 ? "" : "s"}`;
  const last = comparison?.[name];
  const kept = last && `${last.predicted.toFixed(1)}${unit}, and got ${last.got.toFixed(1)}${unit}`;
  return el(
    "div",
    { class: "card plan-gain" },
    el("h3", {}, routes.length ? `${count} · ${km.toFixed(1)} km · ${time}` : count),
    el("p", {}, `${label}, expected: `, el("strong", {}, change)),
    curveChart(values, `${label} after each reading, ${change}`),
    el("p", { class: "hint" }, gainSentence(stops, goal, values)),
    goal === "boundary" && criterion
      ? el("p", { class: "hint" }, `Covered means ${criterionOf({ summary: { criterion } })}.`)
      : "",
    kept ? el("p", { class: "hint" }, `The last plan predicted ${kept}.`) : "",
  );
}

/** What the stops would achieve. `values` is the curve of the card's figure. */
function gainSentence(stops, goal, values) {
  const subject = stops.length === 1 ? "This stop" : "These stops";
  if (goal === "walls") {
    const gain = stops.reduce((sum, stop) => sum + gainOf(stop, goal), 0);
    return `${subject} would cut the variance of the wall losses by ${gain.toFixed(0)}%.`;
  }
  const [before, after] = [values[0], values.at(-1)].map((value) => value.toFixed(1));
  const [figure, from, to] =
    goal === "boundary"
      ? ["misclassified area", `${before}%`, `${after}%`]
      : ["typical error", before, `${after} dB`];
  return before === after
    ? `${subject} would leave the ${figure} at about ${to}.`
    : `${subject} would cut the ${figure} from ${from} to ${to}.`;
}

function curveChart(values, description) {
  const svg = (tag, attributes) => {
    const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
    Object.entries(attributes).forEach(([name, value]) => node.setAttribute(name, value));
    return node;
  };
  const [top, bottom] = [Math.max(...values), Math.min(...values)];
  const points = values.map((value, index) => [
    (100 * index) / (values.length - 1),
    5 + (80 * (top - value)) / (top - bottom || 1),
  ]);
  const box = { viewBox: "0 0 100 100", preserveAspectRatio: "none" };
  const chart = svg("svg", { ...box, role: "img", "aria-label": description });
  chart.append(svg("polygon", { points: `0,100 ${points} 100,100` }), svg("polyline", { points }));
  return chart;
}

function downloads(plan) {
  const hasDegrees = plan.summary.stops[0].lat != null;
  const offered = Object.keys(FORMATS).filter((each) => hasDegrees || !IN_DEGREES.includes(each));
  const save = (format) => download(`v1/plans/${plan.id}/export/${format}`);
  return el(
    "div",
    { class: "plan-downloads", role: "group", "aria-label": "Download the plan" },
    el("h3", {}, "Download"),
    ...offered.map((each) => button(FORMATS[each], () => save(each))),
  );
}

function stopRow(app, stop, goal) {
  const show = () => {
    if (state.indoors) update({ floor: stop.floor });
    app.map.panTo(app.toLatLng(stop));
  };
  const where = state.indoors ? `Floor ${stop.floor}: ` : "";
  const row = el(
    "button",
    { type: "button", onclick: show },
    el("span", { class: "plan-pin" }, String(stop.stop)),
    el("span", { class: "plan-reason" }, where + reasonFor(stop, goal)),
    el("span", { class: "badge", title: "Expected gain" }, `${gainOf(stop, goal).toFixed(1)}%`),
  );
  return el("li", {}, row);
}

function noteList(notes) {
  return el("ul", { class: "plan-notes hint" }, ...notes.map((note) => el("li", {}, note.text)));
}

function foldedNotes(notes, warnings) {
  const title = warnings ? `Notes, with ${warnings} warning${warnings > 1 ? "s" : ""}` : "Notes";
  const details = el("details", {}, el("summary", {}, title), noteList(notes));
  details.open = warnings > 0;
  return details;
}
