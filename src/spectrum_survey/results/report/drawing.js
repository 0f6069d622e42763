// Draws the map.

const canvas = byId("map");
const pen = canvas.getContext("2d");
const cells = Object.assign(document.createElement("canvas"), { width: data.nx, height: data.ny });
const view = { x: 0, y: 0, zoom: 1 }; // the centre in metres, and the scale relative to the whole map

function pixelsPerMetre() {
  const [west, east, south, north] = data.view;
  return view.zoom * Math.min(canvas.clientWidth / (east - west), canvas.clientHeight / (north - south));
}

function projection() {
  const scale = pixelsPerMetre();
  const [left, top] = [canvas.clientWidth / 2, canvas.clientHeight / 2];
  return ([x, y]) => [left + (x - view.x) * scale, top - (y - view.y) * scale];
}

function toMetres(left, top) {
  const scale = pixelsPerMetre();
  return [view.x + (left - canvas.clientWidth / 2) / scale, view.y - (top - canvas.clientHeight / 2) / scale];
}

const rgb = (colour) => [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16));

function colouring(layer) {
  const stops = layer.colours.map(rgb);
  if (layer.key === "server") return (code) => stops[code];
  const table = Array.from({ length: 256 }, (_, step) => {
    const at = (step / 255) * (stops.length - 1);
    const low = Math.min(Math.floor(at), stops.length - 2);
    return stops[low].map((part, i) => part + (stops[low + 1][i] - part) * (at - low));
  });
  return (code) => table[code >> 8];
}

function paintCells() {
  const codes = sheet(chosen.layer, chosen.channel);
  const [colourOf, grey] = [colouring(chosen.layer), rgb(data.colours.unknown)];
  const image = new ImageData(data.nx, data.ny);
  for (let cell = 0; cell < CELLS; cell++) {
    if (!mapped[cell]) continue;
    const at = 4 * ((data.ny - 1 - Math.floor(cell / data.nx)) * data.nx + (cell % data.nx));
    image.data.set(codes[cell] === UNKNOWN ? grey : colourOf(codes[cell]), at);
    image.data[at + 3] = 255;
  }
  cells.getContext("2d").putImageData(image, 0, 0);
}

function trace(lines, place) {
  pen.beginPath();
  for (const line of lines) line.forEach((point, i) => pen[i ? "lineTo" : "moveTo"](...place(point)));
}

function stroke(colour, width, dashes = []) {
  Object.assign(pen, { strokeStyle: colour, lineWidth: width, lineJoin: "round" });
  pen.setLineDash(dashes);
  pen.stroke();
  pen.setLineDash([]);
}

function fill(colour) {
  pen.fillStyle = colour;
  pen.fill("evenodd");
}

function circle([left, top], radius) {
  pen.beginPath();
  pen.arc(left, top, radius, 0, 2 * Math.PI);
}

function label(text, left, top) {
  Object.assign(pen, { font: "600 13px system-ui, sans-serif", strokeStyle: "#fff", lineWidth: 3 });
  pen.fillStyle = data.colours.ink;
  pen.strokeText(text, left, top);
  pen.fillText(text, left, top);
}

function drawTrack(place) {
  trace(data.track.filter((part) => !part.survey).map((part) => part.points), place);
  stroke("#ffffffcc", 1, [4, 4]);
  trace(data.track.filter((part) => part.survey).map((part) => part.points), place);
  stroke("#00000040", 3);
  stroke("#ffffffe0", 1.2);
}

function drawReadings(place) {
  for (const point of chosen.layer.key === "server" ? data.readings.flat() : data.readings[chosen.channel]) {
    circle(place(point), 2);
    fill("#fff");
    stroke(data.colours.ink, 0.6);
  }
}

function drawEmitters(place) {
  const now = data.times[chosen.slot] ?? Infinity;
  for (const points of data.emitterTracks.filter((track) => track.length)) {
    trace([points], place);
    stroke("#fff", 4);
    stroke(data.colours.emitter, 2);
    const passed = points.filter((point) => point[2] <= now + 0.01);
    if (!passed.length) continue;
    circle(place(passed[passed.length - 1]), 6);
    fill(data.colours.emitter);
    stroke("#fff", 2);
  }
  data.emitters.forEach(([x, y, radius], index) => {
    const [left, top] = place([x, y]);
    circle([left, top], (radius ?? 0) * pixelsPerMetre());
    fill(`${data.colours.emitter}18`);
    stroke(data.colours.emitter, 1.5);
    trace([[[0, -9], [8, 6], [-8, 6], [0, -9]]], ([right, down]) => [left + right, top + down]);
    fill(data.colours.emitter);
    stroke("#fff", 1.5);
    label(String(index + 1), left + 10, top - 4);
  });
}

function drawScaleBar() {
  const most = 130 / pixelsPerMetre();
  const power = 10 ** Math.floor(Math.log10(most));
  const metres = Number((power * [5, 2, 1].find((factor) => factor * power <= most * 1.001)).toPrecision(1));
  const [width, base] = [metres * pixelsPerMetre(), canvas.clientHeight - 14];
  trace([[[0, -5], [0, 0], [width, 0], [width, -5]]], ([right, down]) => [14 + right, base + down]);
  stroke("#fff", 4);
  stroke(data.colours.ink, 1.5);
  label(metres < 1000 ? `${metres} m` : `${metres / 1000} km`, 20, base - 7);
}

function draw() {
  if (!canvas.clientWidth || !canvas.clientHeight) return;
  const [ratio, place, side] = [window.devicePixelRatio || 1, projection(), data.cell * pixelsPerMetre()];
  Object.assign(canvas, { width: canvas.clientWidth * ratio, height: canvas.clientHeight * ratio });
  pen.scale(ratio, ratio);
  pen.imageSmoothingEnabled = side * ratio < 1;
  pen.drawImage(cells, ...place([data.west, data.south + data.ny * data.cell]), data.nx * side, data.ny * side);
  trace(data.area, place);
  stroke(data.colours.ink, 1);
  if (byId("show-zones").checked) {
    trace(data.zones, place);
    fill(`${data.colours.zone}30`);
    stroke(data.colours.zone, 1.5);
  }
  if (byId("show-track").checked) drawTrack(place);
  if (byId("show-readings").checked) drawReadings(place);
  if (byId("show-emitters").checked) drawEmitters(place);
  drawScaleBar();
}
