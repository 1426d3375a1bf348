// The Map tab: what is covered, and which band is shown and how.

import { download } from "../api.js";
import { button, el, field, select } from "../dom.js";
import { on, state, update } from "../state.js";
import { baseMapChooser } from "../world/base-map.js";
import { signed } from "./legend.js";

const BANDS = {
  level_dbm: ["Level", "The signal from the strongest site."],
  p_covered: ["Probability", "The chance that a new reading meets the threshold."],
  sigma_db: ["Uncertainty", "One sigma of the level. Readings bring it down."],
  best_site: ["Best server", "The strongest site at each place."],
  sinr_db: ["SINR", "The best site's signal over interference and noise."],
};
const FIRST_STEPS = ["Type your town's name in the search box.", "Click the roof where the antenna stands.", "Pick a radio, and make the map."];
const THRESHOLDS_DBM = [-140, -40];

export function install(app) {
  const controls = el("div", { class: "stack" }, headline(), bands(), threshold(), opacity(), history(app), notes(), sources());
  const start = button("Compute a map", () => app.showPanel("compute"), "primary");
  const empty = el("div", { class: "empty stack" }, el("p", {}, "There is no map to show yet."), start);
  const steps = el("ol", { class: "first-steps" }, FIRST_STEPS.map((step) => el("li", {}, step)));
  const welcome = el("div", { class: "card stack next-step" }, el("h3", {}, "Make your first map"), steps);
  app.addPanel({ id: "map", title: "Map", order: 10, element: el("div", { class: "stack" }, controls, empty, welcome, baseMapChooser()) });
  on(["map", "draft", "readOnly", "project"], ({ map, draft, readOnly, project }) => {
    controls.hidden = !map;
    welcome.hidden = readOnly || Boolean(project);
    empty.hidden = Boolean(map ?? draft) || !welcome.hidden;
    start.hidden = readOnly || !project;
  });
}

function headline() {
  const box = el("div", { class: "headline" });
  on("map", (map) => {
    if (!map) return;
    const { verdict, model, grid } = map.summary;
    const figures = [
      [model.sites.length, model.sites.length === 1 ? "site" : "sites"],
      [model.readings, "readings"],
      [grid.cell_m, "m cells"],
    ].map(([value, name]) => el("div", {}, el("strong", {}, value.toLocaleString("en")), name));
    box.replaceChildren(el("p", {}, verdict.coverage), el("div", { class: "figures" }, figures));
  });
  return box;
}

function bands() {
  const choices = el("div", { class: "choices" });
  const hint = el("p", { class: "hint" });
  on("map", (map) => {
    const names = [...new Set([...Object.keys(BANDS), ...(map?.summary.grid.bands ?? [])])];
    const choice = (band) => {
      const radio = el("input", { type: "radio", name: "band", value: band, onchange: () => update({ band }) });
      radio.checked = band === state.band;
      return el("label", {}, radio, BANDS[band]?.[0] ?? band);
    };
    choices.replaceChildren(...names.map(choice));
    if (!names.includes(state.band)) update({ band: "level_dbm" });
  });
  on("band", (band) => {
    hint.textContent = BANDS[band]?.[1] ?? "";
    for (const radio of choices.querySelectorAll("input")) radio.checked = radio.value === band;
  });
  return el("fieldset", {}, el("legend", {}, "Show"), choices, hint);
}

function slider(label, attributes, oninput) {
  const input = el("input", { type: "range", "aria-label": label, ...attributes, oninput: () => oninput(input.valueAsNumber) });
  const shown = el("span", { class: "value" });
  const element = field([label, shown], input);
  const set = (value, text) => {
    input.value = value;
    shown.textContent = input.ariaValueText = text;
  };
  return { element, input, set };
}

function threshold() {
  const { element, input, set } = slider("Threshold", {}, (value) => update({ threshold: value }));
  const hint = el("p", { class: "hint" });
  const reset = button("Reset", () => update({ threshold: state.map.summary.threshold_dbm }), "quiet");
  on(["map", "threshold"], ({ map, threshold }) => {
    if (!map) return;
    const own = map.summary.threshold_dbm;
    element.hidden = own == null;
    reset.hidden = threshold === own;
    input.min = Math.floor(Math.min(THRESHOLDS_DBM[0], own ?? Infinity));
    input.max = Math.ceil(Math.max(THRESHOLDS_DBM[1], own ?? -Infinity));
    set(threshold, `${signed(threshold)} dBm`);
    if (own == null) hint.textContent = `Covered means ${map.summary.criterion.text}. Compute again to change that.`;
    else if (threshold === own) hint.textContent = "Re-colours the map without computing.";
    else hint.textContent = `The figures, holes and exports are still for ${signed(own)} dBm.`;
  });
  return el("div", {}, element, el("div", { class: "row beside" }, hint, reset));
}

function opacity() {
  const { element, set } = slider("Opacity", { min: 0, max: 1, step: 0.05 }, (value) => update({ opacity: value }));
  on("opacity", (value) => set(value, `${Math.round(value * 100)}%`));
  return element;
}

function history(app) {
  const box = el("div");
  const when = (time) => new Date(time).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
  on(["maps", "map"], ({ maps, map }) => {
    const done = maps.filter(({ status }) => status === "done");
    const choices = done.map(({ id, created_at }, index) => [id, `${index + 1} · ${when(created_at)}`]);
    const onchange = (event) => app.showMap(event.target.value);
    const focused = box.contains(document.activeElement);
    box.hidden = done.length < 2;
    box.replaceChildren(field("Version", select(choices.reverse(), { value: map?.id, onchange })));
    if (focused) box.querySelector("select").focus();
  });
  return box;
}

function sources() {
  const box = el("details");
  // A layer that the user gave has a source, but no date or detail, and the map holds no copy of it.
  const entry = ({ layer, title, detail, fetched, licence, credit }) =>
    el(
      "li",
      {},
      el("strong", {}, title),
      `: ${fetched ? `${detail}, fetched on ${fetched}` : "as given"}. ${licence}. ${credit} `,
      Boolean(fetched) && !state.shared && button("Save as a file", () => download(`v1/maps/${state.map.id}/layers/${layer}`), "quiet"),
    );
  on("map", (map) => {
    const all = map?.summary.sources ?? [];
    box.hidden = !all.length;
    box.replaceChildren(el("summary", {}, `Public data in this map (${all.length})`), el("ul", { class: "list hint" }, all.map(entry)));
  });
  return box;
}

function notes() {
  const box = el("details");
  on("map", (map) => {
    const all = map?.summary.notes ?? [];
    box.hidden = !all.length;
    box.replaceChildren(
      el("summary", {}, `Assumptions and warnings (${all.length})`),
      el("ul", { class: "list hint" }, all.map(({ text }) => el("li", {}, text))),
    );
  });
  return box;
}
