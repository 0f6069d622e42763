"use strict";
// The survey's data, and what the reader has chosen to see of it.

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const UNKNOWN = 65535;
const CELLS = data.nx * data.ny;
const chosen = { layer: data.layers[0], channel: data.first, height: 0, slot: data.times.length - 1 };

function unpack(text) {
  const bytes = atob(text);
  const codes = new Uint16Array(bytes.length / 2);
  for (let i = 0; i < codes.length; i++) codes[i] = bytes.charCodeAt(2 * i) | (bytes.charCodeAt(2 * i + 1) << 8);
  return codes;
}

const mapped = unpack(data.mapped);

// The codes of one layer at the chosen time and height, row by row from the south.
function sheet(layer, channel) {
  if (typeof layer.slots[chosen.slot] === "string") layer.slots[chosen.slot] = unpack(layer.slots[chosen.slot]);
  const start = ((layer.key === "server" ? 0 : channel) * data.heights.length + chosen.height) * CELLS;
  return layer.slots[chosen.slot].subarray(start, start + CELLS);
}

function cellAt(x, y) {
  const column = Math.floor((x - data.west) / data.cell);
  const row = Math.floor((y - data.south) / data.cell);
  const inside = column >= 0 && column < data.nx && row >= 0 && row < data.ny;
  return inside && mapped[row * data.nx + column] ? row * data.nx + column : null;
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

function latLon(x, y) {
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
