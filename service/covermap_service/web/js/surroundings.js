// What stands round a site, as the site form and the Compute tab offer it.

export const SURROUNDINGS = [
  ["", "Not said"],
  ["open", "Open: water, desert, bare fields"],
  ["rural", "Rural: farmland, scattered trees"],
  ["suburban", "Suburban: houses and gardens"],
  ["urban", "Urban: blocks of 15 m, or forest"],
  ["dense-urban", "Dense urban: a city centre"],
];
