// The key to the colours, in a corner of the map.

import { get } from "../api.js";
import { el } from "../dom.js";
import { drawn, drawnThreshold, on, state } from "../state.js";

const MOST_SITES = 12;
const UNVEILED = ["p_covered", "sigma_db"];

export const signed = (value) => String(value).replace("-", "−");

export function install() {
  const box = el("div", { id: "legend", role: "group", "aria-label": "Legend", hidden: true });
  const control = Object.assign(L.control({ position: "bottomright" }), { onAdd: () => box });
  L.DomEvent.disableClickPropagation(box);
  let legend = null;

  const draw = () => {
    box.hidden = !legend || !drawn();
    if (!box.hidden) box.replaceChildren(...parts(legend, drawn(), state.band, drawnThreshold()).filter(Boolean));
  };
  on("view", (view) => control.addTo(view));
  on(["map", "draft", "band"], async ({ band }) => {
    const map = drawn();
    const read = map && (await get(`v1/maps/${map.id}/tiles/${band}/legend.json`));
    if (band !== state.band) return;
    legend = read;
    draw();
  });
  on("threshold", draw);
  on("opacity", (opacity) => box.style.setProperty("--opacity", opacity));
}

function parts(legend, map, band, threshold) {
  const level = `${signed(threshold)} dBm`;
  const title =
    band === "p_covered" && threshold != null
      ? `Probability of ${level} or better`
      : legend.title + (legend.unit === "1" ? "" : `, ${legend.unit}`);
  return [
    el("h3", {}, title),
    legend.range ? scale(legend) : sites(legend, map.summary.sites),
    threshold != null && !UNVEILED.includes(band) && entry(null, `Level below ${level}`),
  ];
}

function scale({ range: [low, high], colours, unit }) {
  const steps = [5, 4, 3].find((count) => ((high - low) / count) % 5 === 0) ?? 4;
  const values = Array.from({ length: steps + 1 }, (_, step) => low + ((high - low) * step) / steps);
  const label = (value) => (unit === "1" && high === 1 ? `${value * 100}%` : signed(value));
  return el(
    "div",
    {},
    el("div", { class: "ramp", style: { background: `linear-gradient(to right, ${colours})` } }),
    el("div", { class: "ticks" }, values.map((value) => el("span", {}, label(value)))),
  );
}

function sites({ colours }, all) {
  const listed = all.slice(0, MOST_SITES);
  const more = all.length - listed.length;
  return el(
    "div",
    {},
    listed.map((site, index) => entry(colours[index % colours.length], site.id)),
    more > 0 && el("p", { class: "hint" }, `and ${more} more. Click the map to name one.`),
  );
}

function entry(background, text) {
  return el("div", { class: "key" }, el("i", { style: { background } }), el("span", {}, text));
}
