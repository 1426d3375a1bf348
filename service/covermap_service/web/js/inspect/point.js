// What the map says of one place: click it, or press Enter with the map in focus.

import { get } from "../api.js";
import { el } from "../dom.js";
import { drawn, on, state } from "../state.js";
import { mayFetch } from "../world/consent.js";
import { chance, criterionOf, number, position } from "./format.js";
import { drawProfile } from "./profile.js";

const Z_90 = 1.645;
const VISIBILITY = {
  clear: "Clear line of sight",
  partial: "In sight, but the Fresnel zone is obstructed",
  blocked: "No line of sight",
};

/** The standard normal distribution, to 7.5e-8 (Abramowitz and Stegun 26.2.17). */
function normalBelow(z) {
  const t = 1 / (1 + 0.2316419 * Math.abs(z));
  const terms = [1.330274429, -1.821255978, 1.781477937, -0.356563782, 0.31938153];
  const series = terms.reduce((sum, term) => (sum + term) * t, 0);
  const tail = (series * Math.exp((-z * z) / 2)) / Math.sqrt(2 * Math.PI);
  return z > 0 ? 1 - tail : tail;
}

/** The chance of coverage at the threshold on the slider, and what it is the chance of. */
function odds(point, map) {
  if (map === state.draft || map.summary.threshold_dbm === null || state.threshold == null) {
    return [point.p_covered, `for ${criterionOf(map)}`];
  }
  const p = normalBelow((point.level_dbm - state.threshold) / point.sigma_db);
  return [p, `to reach ${number(state.threshold)} dBm`];
}

const hint = (text) => el("p", { class: "hint" }, text);

function figures(point, map, name) {
  const heading = name ? [el("h4", {}, name)] : [];
  if (point.level_dbm === null) return [...heading, hint("This place is outside the map.")];
  const { level_dbm, sigma_db } = point;
  const [p, meaning] = odds(point, map);
  const figure = (kind, value, caption) =>
    el("div", { class: kind }, el("strong", {}, value), el("span", { class: "hint" }, caption));
  const [low, high] = [-1, 1].map((side) => number(level_dbm + side * Z_90 * sigma_db));
  const level = [`${number(level_dbm)} dBm `, el("small", {}, `± ${number(sigma_db, 1)} dB`)];
  const pair = [
    figure("point-level", level, `90% within ${low} to ${high}`),
    figure("point-chance", chance(p), meaning),
  ];
  return [...heading, el("div", { class: "point-figures" }, ...pair)];
}

/** The path as the map saw it, as far as a link takes the same options. */
function linkQuery({ options }, point) {
  const { terrain, terrain_is_surface, rx_height_m, clutter_heights_m, surroundings } = options;
  const query = { site: point.best_site_id, lat: point.lat, lon: point.lon, rx_height_m };
  if (terrain) query.terrain = terrain;
  if (surroundings) query.surroundings = surroundings;
  if (clutter_heights_m) query.clutter_heights_m = JSON.stringify(clutter_heights_m);
  return new URLSearchParams({ ...query, terrain_is_surface, world: Boolean(options.world) });
}

async function profile(map, point) {
  if (!map.summary.layers.includes("terrain")) {
    const advice = state.readOnly || map.options.world ? "" : " Under Files, turn on public data or add terrain, and compute again.";
    return [hint(`No profile: this map was made without terrain.${advice}`)];
  }
  try {
    if (map.options.world && !(await mayFetch())) return [hint("No profile: it needs public data, and you are staying offline.")];
    const link = await get(`v1/projects/${map.project_id}/link?${linkQuery(map, point)}`);
    const verdict = el("p", { class: `sight ${link.visibility}` }, VISIBILITY[link.visibility]);
    return [drawProfile(link), verdict];
  } catch (error) {
    return [hint(`No profile. ${error.message}`)];
  }
}

/** While two maps are compared it tells of both, and the profile is that of the second. */
export function installPoint(app) {
  const popup = L.popup({ className: "point", minWidth: 300, maxWidth: 300 });
  let redraw = null;

  async function inspect(latLng) {
    const shown = state.compared ?? [{ map: drawn() }];
    const mapped = shown.at(-1).map?.summary;
    if (!mapped || (state.indoors && mapped.indoors?.floor !== state.floor)) return;
    const { floor, ...place } = app.toPlace(latLng);
    const title = el("h3", {}, position(place));
    const values = el("div", { "aria-live": "polite" }, hint("Reading the map…"));
    const path = el("div");
    const card = el("div", { class: "point-card" }, title, values, path);
    const fill = (part, children) => {
      part.replaceChildren(...children);
      if (card.isConnected) popup.update();
    };
    redraw = null;
    popup.options.autoPanPaddingTopLeft = [8, document.getElementById("notices").offsetHeight + 16];
    popup.setLatLng(latLng).setContent(card).openOn(app.map);

    let points;
    try {
      const query = new URLSearchParams(place);
      points = await Promise.all(shown.map(({ map }) => get(`v1/maps/${map.id}/point?${query}`)));
    } catch (error) {
      return fill(values, [el("p", { class: "error" }, error.message)]);
    }
    if (!card.isConnected) return;
    redraw = () => fill(values, shown.flatMap(({ map, name }, at) => figures(points[at], map, name)));
    redraw();

    const [{ map }, point] = [shown.at(-1), points.at(-1)];
    if (point.level_dbm === null) return;
    fill(title, [`Best server: ${point.best_site_id}`, el("span", { class: "hint" }, position(place))]);
    // A share link opens one map, and a profile comes from the project.
    if (state.indoors || state.shared || map === state.draft) return;
    fill(path, [el("p", { class: "hint profile-wait" }, "Tracing the path…")]);
    fill(path, await profile(map, point));
  }

  // A tool may let go of the clicks as it takes one, so ask before it has its turn.
  let taken = false;
  for (const type of ["click", "keypress"]) {
    app.map.getContainer().addEventListener(type, () => (taken = app.capturing), { capture: true });
  }
  on("view", (view) => view.on("click", (event) => taken || inspect(event.latlng)));
  on(["map", "draft", "view", "floor", "compared"], () => popup.remove());
  on("threshold", () => redraw?.());
}
