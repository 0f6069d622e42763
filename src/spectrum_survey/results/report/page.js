// The report's map: the survey's data, and what the reader has chosen to see of it.

const data = JSON.parse(byId("data").textContent);
const UNKNOWN = 65535, CELLS = data.nx * data.ny;
const grid = { x0_m: data.west + data.cell / 2, y0_m: data.south + data.cell / 2, cell_m: data.cell, nx: data.nx, ny: data.ny };
const chosen = { layer: data.layers[0], channel: data.first, height: 0, slot: data.times.length - 1 };
const unpack = (base64) => new Uint16Array(bytes(base64).buffer);
const rgb = (colour) => [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16));
const mask = bytes(data.mapped), mapped = (cell) => cell !== null && (mask[cell >> 3] & (128 >> (cell & 7))) > 0;
const tip = byId("tip"), ground = new Ground(byId("ground"));
const map = new MapView(byId("stage"), byId("legend"), "The map", showValues, ground);
const batteries = Array.from({ length: Math.max(0, ...new Set(data.track.map((part) => part.flight))) }, (_, index) => index + 1);
const heatLegend = ramp(data.heatColours, [0, 1], [0.15, 0.75], (tick) => (tick < 0.5 ? "less likely" : "transmitter most likely here"));
let painted = {};

// The codes of one layer at the chosen time and height, row by row from the south.
function sheet(layer, channel) {
  if (typeof layer.slots[chosen.slot] === "string") layer.slots[chosen.slot] = unpack(layer.slots[chosen.slot]);
  const start = ((layer.key === "server" ? 0 : channel) * data.heights.length + chosen.height) * CELLS;
  return layer.slots[chosen.slot].subarray(start, start + CELLS);
}

function inWords(layer, code) {
  if (code === UNKNOWN) return "unknown";
  if (layer.key === "server") return data.channels[code];
  const value = layer.limits[0] + ((layer.limits[1] - layer.limits[0]) * code) / (UNKNOWN - 1);
  if (layer.key === "service_probability") return `${Math.round(100 * value)}%`;
  return `${layer.key === "std_db" ? "± " : ""}${value.toFixed(1)} ${layer.unit}`;
}

// [title, value] for each layer. On the best-server layer they are those of the cell's server.
function valuesAt(cell) {
  const channel = chosen.layer.key === "server" ? sheet(chosen.layer)[cell] : chosen.channel;
  if (channel === UNKNOWN) return [[chosen.layer.title, "unknown"]];
  return data.layers.map((layer) => [layer.title, inWords(layer, sheet(layer, channel)[cell])]);
}

function legend(layer, colours) {
  const level = (value) => (value === layer.ticks.at(-1) ? `${value} ${layer.unit}` : `${value}`); // a phone has room for one unit
  const words = (value) => (layer.key === "service_probability" ? `${Math.round(100 * value)}%` : level(value));
  if (layer.key !== "server") return [ramp(colours, layer.limits, layer.ticks, words)];
  const listed = layer.listed.map((channel) => swatch(layer.colours[channel], data.channels[channel]));
  return layer.others ? [...listed, swatch(layer.others, "others")] : listed;
}

function heatMap({ codes, ...cells }) {
  const likelihood = bytes(codes);
  return raster(cells, (cell) => [...data.heatColours[likelihood[cell]], 235 * Math.min(likelihood[cell] / 80, 1)]);
}

function clock(seconds) {
  if (seconds < 1e9) return `${Number(seconds.toFixed(1))} s`;
  return `${new Date(1000 * seconds).toISOString().slice(0, 19).replace("T", " ")} UTC`;
}

function choose(changes) {
  const { layer, channel, slot } = Object.assign(chosen, changes);
  data.layers.forEach((each, i) => byId("layers").children[i].setAttribute("aria-pressed", each === layer));
  byId("channel").disabled = layer.key === "server";
  if (data.times[slot] !== null) byId("when").textContent = clock(data.times[slot]);
  const codes = sheet(layer, channel), colours = layer.colours.map(rgb), grey = rgb(data.colours.unknown);
  const colourOf = (code) => (layer.key === "server" ? colours[code] : shade(colours, code / (UNKNOWN - 1)));
  const cells = raster(grid, (cell) => mapped(cell) && (codes[cell] === UNKNOWN ? grey : colourOf(codes[cell])));
  painted = { view: data.view, area: data.area, raster: cells, legend: legend(layer, colours) };
  tip.hidden = true;
  draw();
}

function draw() {
  const ticked = (name, things) => (byId(`show-${name}`).checked ? things : []);
  const lines = (wanted) => ticked("track", data.track).filter(wanted).map((part) => part.points);
  const flights = batteries.map((flight) => lines((part) => part.survey && part.flight === flight));
  const holes = ticked("holes", data.holes).filter((hole) => hole.height === chosen.height && chosen.slot === data.times.length - 1);
  byId("batteries").hidden = batteries.length < 2 || !byId("show-track").checked;
  const dots = ticked("readings", chosen.layer.key === "server" ? data.readings.flat() : data.readings[chosen.channel]);
  const emitters = ticked("emitters", data.emitters).map((emitter, index) => [...emitter, index + 1]);
  const trails = ticked("emitters", data.emitterTracks), now = data.times[chosen.slot] ?? Infinity;
  const movers = trails.flatMap((points) => points.filter((point) => point[2] <= now + 0.01).slice(-1));
  const own = data.whereabouts.filter((each) => chosen.layer.key === "server" || [null, chosen.channel].includes(each.channel));
  const heat = ticked("likelihood", own).filter((each) => each.heat).map((each) => (each.raster ??= heatMap(each.heat)));
  const legend = [...painted.legend, ...(heat.length ? [heatLegend] : [])];
  map.show({
    ...painted, zones: ticked("zones", data.zones), flights, transit: lines((part) => !part.survey), dots, emitters, trails, movers,
    heat, legend, bearings: ticked("emitters", own).flatMap((each) => each.lines),
    masts: ticked("emitters", data.masts), holes: holes.flatMap((hole) => hole.rings), labels: holes.map((hole) => hole.label),
  });
}

function showValues(place) {
  const cell = place && cellAt(grid, place);
  tip.hidden = !mapped(cell);
  if (tip.hidden) return;
  const [left, top] = map.pixels(place), places = placeInWords(ground.origin, place);
  tip.replaceChildren(
    ...valuesAt(cell).map(([title, value]) => element("div", element("span", title), element("b", value))),
    ...places.map((words) => element("small", words)),
  );
  tip.style.left = "0";
  const beside = (at, size, room) => `${Math.max(at + 18 + size > room ? at - 18 - size : at + 18, 0)}px`;
  tip.style.top = beside(top, tip.offsetHeight, map.canvas.clientHeight);
  tip.style.left = beside(left, tip.offsetWidth, map.canvas.clientWidth);
}

for (const layer of data.layers) {
  byId("layers").appendChild(element("button", layer.title)).addEventListener("click", () => choose({ layer }));
}
for (const [id, names] of [["channel", data.channels], ["height", data.heights.map((height) => `${height} m`)]]) {
  offer(byId(id), names);
  byId(id).selectedIndex = chosen[id];
  byId(id).addEventListener("change", () => choose({ [id]: byId(id).selectedIndex }));
}
Object.assign(byId("time"), { max: chosen.slot, value: chosen.slot }).parentElement.hidden = data.times.length < 2;
byId("time").addEventListener("input", () => choose({ slot: Number(byId("time").value) }));
for (const name of ["track", "zones", "holes"]) byId(`show-${name}`).parentElement.hidden = !data[name].length;
byId("show-emitters").parentElement.hidden = !(data.emitters.length + data.emitterTracks.length + data.masts.length);
byId("show-likelihood").parentElement.hidden = !data.whereabouts.some((each) => each.heat);
byId("batteries").append(...batteries.map((flight) => swatch(flightColour(flight - 1), `Battery ${flight}`)));
ground.set(data.ground);
byId("show-readings").checked = !data.track.length;
byId("show-track").checked = !data.denseTrack;
byId("overlays").addEventListener("change", draw);
choose({});
