// The preview's map: the site, and the routes of all batteries or of one.

const data = JSON.parse(byId("data").textContent);
const ground = new Ground(byId("ground"));
const map = new MapView(byId("stage"), byId("legend"), "The site and the routes", showPlace, ground);
const names = data.routes.map((_, index) => `Battery ${index + 1}`);
const stroke = (style, name) => element("span", styled(element("i"), { height: 0, borderTop: style }), name);

function draw() {
  const shown = (index) => byId("battery").selectedIndex < 1 || byId("battery").selectedIndex === index + 1;
  const legend = [
    stroke(`2px solid ${INK}`, "Area"),
    ...obstacleKey(data.obstacles, data.z_m),
    data.fence.length && stroke(`2px dashed ${ZONE}`, "Geofence"),
    element("span", element("b", "H"), " Take-off"),
    data.masts.length && element("span", "△ Transmitter"),
    ...names.map((name, index) => shown(index) && stroke(`3px solid ${flightColour(index)}`, name)),
  ].filter(Boolean);
  map.show({ ...data, legend, flights: data.routes.map((route, index) => (shown(index) ? [route] : [])) });
}

function showPlace(place) {
  if (place) byId("place").textContent = placeInWords(ground.origin, place).join("; ");
}

offer(byId("battery"), names.length > 1 ? ["All batteries", ...names] : []);
byId("battery").onchange = draw;
ground.set(data.ground);
draw();
