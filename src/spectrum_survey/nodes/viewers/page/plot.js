// Draws one map, with the flight on top and a colour bar beside it.
const UNMAPPED = -32768, PER_UNIT = 100, BAR_PX = 72, AXIS_PX = 28, INK = "#1a1a1a";

const bytes = (base64) => Uint8Array.from(atob(base64), (character) => character.charCodeAt(0));

export function decode(map, site) {
  const cells = new Int16Array(bytes(map.cells).buffer), palette = bytes(map.palette);
  const pixels = new ImageData(site.nx, site.ny);
  cells.forEach((cell, index) => {
    if (cell === UNMAPPED) return;
    const share = Math.min(Math.max((cell / PER_UNIT - map.low) / (map.high - map.low), 0), 1);
    const at = 3 * Math.round(255 * share);
    pixels.data.set([palette[at], palette[at + 1], palette[at + 2], 255], 4 * index);
  });
  const image = Object.assign(document.createElement("canvas"), { width: site.nx, height: site.ny });
  image.getContext("2d").putImageData(pixels, 0, 0);
  return { ...map, cells, palette, image };
}

export function valueAt(map, site, [x, y]) {
  const column = Math.round((x - site.x0_m) / site.cell_m), row = Math.round((y - site.y0_m) / site.cell_m);
  if (column < 0 || column >= site.nx || row < 0 || row >= site.ny) return null;
  const cell = map.cells[row * site.nx + column];
  return cell === UNMAPPED ? null : cell / PER_UNIT;
}

// Returns the function that turns a point of the canvas into metres.
export function plot(canvas, site, map, state, probe) {
  const width = canvas.clientWidth, height = canvas.clientHeight;
  Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  Object.assign(pen, { font: "14px system-ui, sans-serif", textBaseline: "middle", lineJoin: "round" });
  const view = fit(site, width - BAR_PX, height - AXIS_PX);
  pen.save();
  pen.beginPath();
  pen.rect(view.left, view.top, view.width, view.height);
  pen.clip();
  drawGround(pen, view, site, map);
  drawFlight(pen, view, site, state, probe);
  pen.restore();
  drawRuler(pen, view);
  if (map) drawBar(pen, view, map);
  return view.metres;
}

function fit(site, room, headroom) {
  const corners = [site.home_m, ...site.area.flatMap((polygon) => polygon[0])];
  const [[west, east], [south, north]] = [0, 1].map((axis) =>
    corners.reduce(([low, high], at) => [Math.min(low, at[axis]), Math.max(high, at[axis])], [Infinity, -Infinity]));
  const margin = 0.03 * Math.max(east - west, north - south) + site.cell_m / 2;
  const across = east - west + 2 * margin, up = north - south + 2 * margin;
  const scale = Math.max(Math.min(room / across, (headroom - 8) / up), 1e-6);
  const left = (room - scale * across) / 2, top = 8;
  return {
    scale, left, top, width: scale * across, height: scale * up,
    pixels: ([x, y]) => [left + scale * (x - west + margin), top + scale * (north + margin - y)],
    metres: ([x, y]) => [(x - left) / scale + west - margin, north + margin - (y - top) / scale],
  };
}

function trace(view, lines) {
  const path = new Path2D();
  for (const line of lines) line.forEach((point, index) => path[index ? "lineTo" : "moveTo"](...view.pixels(point)));
  return path;
}

function ring([x, y], radius, path = new Path2D()) {
  path.moveTo(x + radius, y);
  path.arc(x, y, radius, 0, 2 * Math.PI);
  return path;
}

function paint(pen, path, { fill, line, width = 1, dash = [], halo }) {
  if (fill) Object.assign(pen, { fillStyle: fill }).fill(path, "evenodd");
  pen.setLineDash([]);
  if (halo) Object.assign(pen, { strokeStyle: halo, lineWidth: width + 2 }).stroke(path);
  pen.setLineDash(dash);
  if (line) Object.assign(pen, { strokeStyle: line, lineWidth: width }).stroke(path);
  pen.setLineDash([]);
}

function label(pen, text, [x, y], align = "center") {
  Object.assign(pen, { textAlign: align, strokeStyle: "#fff", lineWidth: 3, fillStyle: INK });
  pen.strokeText(text, x, y);
  pen.fillText(text, x, y);
}

function drawGround(pen, view, site, map) {
  Object.assign(pen, { fillStyle: "#f1f3f5" }).fillRect(view.left, view.top, view.width, view.height);
  const area = trace(view, site.area.flat());
  if (map) {
    pen.save();
    pen.clip(area, "evenodd");
    pen.translate(...view.pixels([site.x0_m - site.cell_m / 2, site.y0_m - site.cell_m / 2]));
    pen.scale(view.scale * site.cell_m, -view.scale * site.cell_m);
    pen.imageSmoothingEnabled = false;
    pen.drawImage(map.image, 0, 0);
    pen.restore();
  }
  paint(pen, area, { line: INK, width: 1.5 });
  paint(pen, trace(view, site.zones.flat()), { fill: "#f2d3bb", line: "#d55e00", width: 2 });
}

function drawFlight(pen, view, site, state, probe) {
  paint(pen, trace(view, [state.track_m]), { line: "#56b4e9", width: 2.5, halo: "#0006" });
  for (const dot of state.dots_m) paint(pen, ring(view.pixels(dot), 1.6), { fill: "#fff", line: "#0009", width: 0.6 });
  paint(pen, trace(view, [state.plan_m]), { line: INK, width: 2, dash: [6, 5], halo: "#fff" });
  for (const [x, y, , , radius] of state.emitters) {
    const [u, v] = view.pixels([x, y]);
    if (radius > 0) paint(pen, ring([u, v], radius * view.scale), { line: INK, halo: "#fff" });
    paint(pen, new Path2D(`M${u - 6} ${v - 6}l12 12m0 -12l-12 12`), { line: INK, width: 3, halo: "#fff" });
  }
  paint(pen, ring(view.pixels(site.home_m), 10), { fill: "#fff", line: INK });
  label(pen, "H", view.pixels(site.home_m));
  if (state.destination_m) {
    const [u, v] = view.pixels(state.destination_m);
    paint(pen, new Path2D(`M${u} ${v - 8}l8 8l-8 8l-8 -8z`), { fill: "#fff", line: INK, width: 2 });
  }
  if (state.position_m) {
    paint(pen, ring(view.pixels(state.position_m), 8), { fill: "#e69f00", line: INK, width: 2, halo: "#fff" });
  }
  if (probe) {
    const [u, v] = view.pixels(probe);
    paint(pen, new Path2D(`M${u - 10} ${v}h20m-10 -10v20`), { line: INK, halo: "#fff" });
  }
}

function drawRuler(pen, view) {
  const most = view.width / view.scale / 4, unit = 10 ** Math.floor(Math.log10(most));
  const length = unit * [5, 2, 1].find((factor) => unit * factor <= most), y = view.top + view.height + 14;
  paint(pen, new Path2D(`M${view.left + 1} ${y - 4}v6h${length * view.scale}v-6`), { line: INK, width: 1.5 });
  label(pen, `${length} m`, [view.left + length * view.scale + 8, y], "left");
  label(pen, "↑ north", [view.left + view.width, y], "right");
}

function drawBar(pen, view, map) {
  const x = view.left + view.width + 10, height = Math.max(view.height, 80);
  for (let index = 0; index < 256; index++) {
    pen.fillStyle = `rgb(${map.palette.subarray(3 * index, 3 * index + 3)})`;
    pen.fillRect(x, view.top + (height - 1) * (1 - (index + 1) / 256), 16, height / 256 + 1);
  }
  for (const tick of map.ticks) {
    const y = view.top + height * (map.high - tick) / (map.high - map.low);
    paint(pen, new Path2D(`M${x + 16} ${y}h4`), { line: INK });
    label(pen, String(tick), [x + 23, y], "left");
  }
  label(pen, map.unit, [x + 8, view.top + height + 14]);
}
