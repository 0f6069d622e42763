// The report's map: the survey's data, and what the reader has chosen to see of it.

const data = JSON.parse(byId("data").textContent);
const UNKNOWN = 65535, CELLS = data.nx * data.ny;
const grid = { x0_m: data.west + data.cell / 2, y0_m: data.south + data.cell / 2, cell_m: data.cell, nx: data.nx, ny: data.ny };
const chosen = { layer: data.layers[0], channel: data.first, height: 0, slot: data.times.length - 1 };
const unpack = (base64) => new Uint16Array(bytes(base64).buffer);
const rgb = (colour) => [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16));
const mapped = unpack(data.mapped), tip = byId("tip");
const map = new MapView(byId("stage"), byId("legend"), "The map", showValues);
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
  return `${layer.key === "std_db" ? "± " : ""}${value.toFixed(1)} dB`;
}

// [title, value] for each layer. On the best-server layer they are those of the cell's server.
function valuesAt(cell) {
  const channel = chosen.layer.key === "server" ? sheet(chosen.layer)[cell] : chosen.channel;
  if (channel === UNKNOWN) return [[chosen.layer.title, "unknown"]];
  return data.layers.map((layer) => [layer.title, inWords(layer, sheet(layer, channel)[cell])]);
}

function latLon([x, y]) {
  const [west, east, south, north] = data.view;
  const last = data.degrees.length - 1;
  const split = (share) => {
    const node = Math.min(Math.max(Math.floor(share * last), 0), last - 1);
    return [node, share * last - node];
  };
  const [column, u] = split((x - west) / (east - west));
  const [row, v] = split((y - south) / (north - south));
  const along = (nodes, axis) => (1 - u) * nodes[column][axis] + u * nodes[column + 1][axis];
  const at = (axis) => (1 - v) * along(data.degrees[row], axis) + v * along(data.degrees[row + 1], axis);
  return [at(1), ((at(0) + 540) % 360) - 180];
}

function legend(layer, colours) {
  const words = (value) => (layer.key === "service_probability" ? `${Math.round(100 * value)}%` : `${value} dB`);
  if (layer.key !== "server") return [ramp(colours, layer.limits, layer.ticks, words)];
  const listed = layer.listed.map((channel) => swatch(layer.colours[channel], data.channels[channel]));
  return layer.others ? [...listed, swatch(layer.others, "others")] : listed;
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
  const cells = raster(grid, (cell) => mapped[cell] && (codes[cell] === UNKNOWN ? grey : colourOf(codes[cell])));
  painted = { view: data.view, area: data.area, raster: cells, legend: legend(layer, colours) };
  tip.hidden = true;
  draw();
}

function draw() {
  const ticked = (name, things) => (byId(`show-${name}`).checked ? things : []);
  const [track, transit] = [true, false].map((survey) =>
    ticked("track", data.track).filter((part) => part.survey === survey).map((part) => part.points));
  const dots = ticked("readings", chosen.layer.key === "server" ? data.readings.flat() : data.readings[chosen.channel]);
  const emitters = ticked("emitters", data.emitters).map((emitter, index) => [...emitter, index + 1]);
  const trails = ticked("emitters", data.emitterTracks), now = data.times[chosen.slot] ?? Infinity;
  const movers = trails.flatMap((points) => points.filter((point) => point[2] <= now + 0.01).slice(-1));
  map.show({ ...painted, zones: ticked("zones", data.zones), track, transit, dots, emitters, trails, movers });
}

function showValues(place) {
  const cell = place && cellAt(grid, place);
  tip.hidden = !mapped[cell];
  if (tip.hidden) return;
  const [left, top] = map.pixels(place), places = [`${place[0].toFixed(1)} m east, ${place[1].toFixed(1)} m north`];
  if (data.degrees) places.push(latLon(place).map((degrees) => degrees.toFixed(6)).join(", "));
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
for (const name of ["track", "zones", "emitters"]) {
  byId(`show-${name}`).parentElement.hidden = !data[name].length && !(name === "emitters" && data.emitterTracks.length);
}
byId("show-readings").checked = !data.track.length;
byId("show-track").checked = !data.denseTrack;
byId("overlays").addEventListener("change", draw);
choose({});
