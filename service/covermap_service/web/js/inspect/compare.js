// Two of the project's maps either side of a divider, with their figures.

import { get, send, waitFor } from "../api.js";
import { button, el, field, select } from "../dom.js";
import { on, state, update } from "../state.js";
import { FetchedTiles, placingOf, tileTemplate } from "../tiles.js";
import { withConsent } from "../world/consent.js";
import { counted } from "./format.js";
import { scoreTable } from "./scores.js";
import { PANES, addSwipe } from "./swipe.js";

const MOST_OFFERED = 30;
const SLIDER_PAUSE_MS = 120;
const isDone = (job) => job.status === "done";

function optionFor({ map, name }) {
  const made = new Date(map.created_at).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
  const { readings } = map.summary.model;
  return new Option(`${name}: ${readings ? counted(readings, "reading") : "prediction"}, ${made}`, map.id);
}

/** Keeps `state.compared`, which is null or two `{map, name}`, drawn in the band that is chosen. */
function followCompared() {
  let layers = [];
  let removeSwipe = null;
  let pause;
  const templateOf = (map) => {
    const { summary } = map;
    const band = summary.grid.bands.includes(state.band) ? state.band : "level_dbm";
    return tileTemplate(map, band, summary.threshold_dbm === null ? null : state.threshold);
  };
  const fade = () => layers.forEach((layer) => layer.setOpacity(state.opacity));
  const repaint = () =>
    layers.forEach((layer, side) => layer.setTemplate(templateOf(state.compared[side].map)));

  on("compared", async (compared) => {
    for (const layer of layers) layer.remove();
    removeSwipe?.();
    [layers, removeSwipe] = [[], null];
    if (!compared) return;
    if (compared.some(({ map }) => Boolean(map.summary.indoors) !== state.indoors)) {
      throw new Error("An indoor map and an outdoor one cannot be drawn together.");
    }
    const placings = await Promise.all(compared.map(({ map }) => placingOf(map)));
    if (state.compared !== compared) return;
    removeSwipe = addSwipe(state.view, compared.map(({ name }) => name));
    layers = compared.map(({ map }, side) =>
      new FetchedTiles(templateOf(map), { ...placings[side], pane: PANES[side] }).addTo(state.view),
    );
    fade();
  });
  on("opacity", fade);
  on(["band", "threshold"], () => {
    clearTimeout(pause);
    pause = setTimeout(repaint, SLIDER_PAUSE_MS);
  });
}

export function compareSection(app) {
  const [left, right] = [select([]), select([])];
  const againstPrediction = button("Prediction against corrected", compareWithPrediction);
  const status = el("p", { class: "hint", role: "status" });
  const sides = [field("Left map", left), field("Right map", right)];
  const anyTwo = el(
    "details",
    { ontoggle: listMaps },
    el("summary", {}, "Any two maps"),
    el("div", { class: "stack" }, sides, button("Compare these", compareChosen)),
  );
  const result = el("div", { class: "stack" });
  let offered = [];

  async function compareWithPrediction() {
    const corrected = state.map;
    const options = await withConsent({ world: false, ...corrected.options, use_readings: false });
    if (corrected.options.world && !options.world) return; // it would be no fair comparison
    againstPrediction.disabled = true;
    try {
      status.textContent = "Mapping the prediction alone…";
      const { id } = await send("POST", `v1/projects/${corrected.project_id}/maps`, options);
      const alone = await waitFor(`v1/maps/${id}`, ({ progress }) => {
        status.textContent = `Mapping the prediction alone: ${Math.round(100 * progress)}%`;
      });
      if (state.map !== corrected || !isDone(alone)) return;
      update({ compared: [{ map: alone, name: "Prediction" }, { map: corrected, name: "Corrected" }] });
      await app.reload();
    } finally {
      offer();
    }
  }

  function compareChosen() {
    if (left.value) update({ compared: [left, right].map((side) => offered[side.selectedIndex]) });
  }

  function offer() {
    const hasReadings = state.map?.summary.model.readings > 0;
    againstPrediction.hidden = state.readOnly;
    againstPrediction.disabled = !hasReadings;
    status.textContent = hasReadings ? "" : "Map some readings to see how they change the prediction.";
  }

  async function listMaps() {
    const listed = state.maps;
    const done = listed.filter(isDone);
    anyTwo.hidden = done.length < 2;
    for (const side of [left, right]) side.replaceChildren();
    if (!anyTwo.open || anyTwo.hidden) return;
    const maps = await Promise.all(done.slice(-MOST_OFFERED).map(({ id }) => get(`v1/maps/${id}`)));
    if (state.maps !== listed) return;
    offered = maps.map((map) => ({ map, name: `Map ${done.findIndex(({ id }) => id === map.id) + 1}` }));
    for (const side of [left, right]) side.replaceChildren(...offered.map(optionFor));
    [left.selectedIndex, right.selectedIndex] = [offered.length - 2, offered.length - 1];
  }

  followCompared();
  on(["map", "draft", "view", "floor"], () => update({ compared: null }));
  on(["map", "readOnly"], offer);
  on("maps", listMaps);
  on("compared", (compared) => {
    const stop = button("Stop comparing", () => update({ compared: null }));
    result.replaceChildren(...(compared ? [...scoreTable(compared), stop] : []));
    if (compared) result.scrollIntoView({ block: "nearest" });
  });
  const parts = [el("h3", {}, "Compare"), againstPrediction, status, anyTwo, result];
  return el("section", { class: "stack" }, parts);
}
