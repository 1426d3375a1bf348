// Whose data is on the map, in its corner.

import { el } from "../dom.js";
import { drawn, on } from "../state.js";

export function install() {
  const box = el("div", { id: "credits", class: "folding", tabindex: 0, role: "group", "aria-label": "Credits" });
  const control = Object.assign(L.control({ position: "bottomright" }), { onAdd: () => box });
  L.DomEvent.disableClickPropagation(box);
  on("view", (view) => control.addTo(view));
  on(["view", "tiles", "tilesShown", "geographyCredit", "map", "draft", "compared"], (state) => {
    const credits = state.indoors ? [] : creditsOf(state);
    box.hidden = !credits.length;
    box.replaceChildren(...credits.flatMap((credit, index) => [index ? " · " : "", shown(credit)]));
  });
}

function creditsOf({ tiles, tilesShown, geographyCredit, compared }) {
  const sources = (compared ?? [{ map: drawn() }]).flatMap((each) => each.map?.summary.sources ?? []);
  const all = [
    ...(tiles?.credits ?? []),
    ...sources.map(({ short_credit, credit }) => ({ text: short_credit, title: credit })),
    ...(geographyCredit && !tilesShown ? [{ text: geographyCredit }] : []),
  ];
  return all.filter(({ text }, index) => all.findIndex((other) => other.text === text) === index);
}

function shown({ text, url, title }) {
  return url ? el("a", { href: url, target: "_blank", rel: "noopener noreferrer" }, text) : el("span", { title }, text);
}
