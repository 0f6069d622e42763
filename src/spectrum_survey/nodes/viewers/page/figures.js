// The phase, the numbers and the pre-flight checks. Whatever the survey says is set as text, never as markup.
export const FRESH_S = 3;
const PHASES = {
  waiting: "Waiting", takeoff: "Taking off", survey: "Surveying", paused: "Paused", hold: "Holding",
  return: "Coming home", land: "Landing", pilot: "Pilot has control", landed: "Landed",
};
const MARKS = { error: "✕", warning: "!", wait: "…", ok: "✓" }; // worst first
export const show = (id, text) => { if (byId(id).textContent !== text) byId(id).textContent = text; };
export const amount = (value, digits, unit) => (value == null ? "–" : `${value.toFixed(digits).replace(/^-0$/, "0")} ${unit}`);
export const isOver = (news) => news.phase === "landed" || Boolean(news.is_over);
export const isSilent = (news) => !isOver(news) && (news.silent_s === null || news.silent_s > FRESH_S);
const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);

export function warn(text, stale) {
  show("alert", text);
  byId("alert").hidden = !text;
  document.body.classList.toggle("stale", stale);
}

export function showFigures(news) {
  const budget = news.budget_m, seconds = Math.round(news.survey_s), waiting = news.phase === "waiting" && !isOver(news);
  const phase = news.is_over && news.phase !== "landed" ? "Ended" : news.start === "asked" ? "Starting" : PHASES[news.phase];
  show("phase", `${phase}${news.end_reason ? ` (${news.end_reason.replaceAll("_", " ")})` : ""}`);
  document.body.dataset.phase = news.phase;
  // The checks have a place of their own.
  const notices = news.notices.slice(waiting ? -1 : 0).filter(([, text]) => text !== phase.toLowerCase());
  const isUrgent = ([level]) => level !== "ok" && news.phase !== "landed"; // by then there is nothing left to do
  const lines = notices.map((notice) => (isUrgent(notice) ? notice.join(": ") : notice[1]));
  const isWriting = news.is_writing;
  show("message", isWriting ? "Writing the results; keep the power on." : lines.map(sentence).join("\n"));
  byId("message").classList.toggle("urgent", isWriting || notices.some(isUrgent));
  if (isSilent(news)) warn(news.silent_s === null ? "No word from the aircraft yet." : `No word from the aircraft for ${amount(news.silent_s, 0, "s")}.`, true);
  else warn(isOver(news) ? "" : news.faults.join("; "), false);
  show("note", news.note ?? "");
  byId("note").hidden = !news.note || !(waiting || isOver(news));
  const [per, digits, unit] = Math.max(budget, news.distance_m) < 2000 ? [1, 0, "m"] : [1000, 1, "km"], flown = news.distance_m / per;
  show("distance", budget ? `${flown.toFixed(digits)} of ${amount(budget / per, digits, unit)}` : amount(flown, digits, unit));
  Object.assign(byId("progress"), { hidden: !budget, value: budget ? news.distance_m / budget : 0 });
  const planned = news.batteries > 1 && news.battery <= news.batteries;
  show("pack", planned ? `Battery ${news.battery} of ${news.batteries}` : news.battery > 1 ? `Battery ${news.battery}` : "Battery");
  show("battery", amount(news.battery_pct, 0, "%"));
  Object.assign(byId("charge"), { hidden: news.battery_pct === null, value: news.battery_pct ?? 0 });
  show("above", news.agl_m === null ? "Height" : "Height AGL");
  show("height", amount(news.agl_m ?? news.position_m?.[2], 0, "m"));
  show("level", amount(isOver(news) ? null : news.radio?.[0]?.[1], 1, "dB"));
  show("uncertainty", amount(news.std_db, 2, "dB"));
  show("count", String(news.measurements));
  show("time", `${Math.floor(seconds / 60)}:${String(seconds % 60).padStart(2, "0")}`);
  byId("preflight").hidden = !waiting;
  if (waiting) showChecks(news);
}

// Each is [level, text, whether it stays in sight when it passes], worst first.
export function checksOf(news) {
  const levels = (news.radio ?? []).map(([channel, level]) => `${amount(level, 1, "dB")} on channel ${channel}`).join(", ");
  const radio = !levels ? ["wait", "waiting for a reading from the radio"]
    : news.is_simulated ? ["warning", `the radio is simulated; it reads ${levels}`] : ["ok", `the radio reads ${levels}`];
  const checks = [[...radio, true], ...news.checks];
  if (news.waiting_for) checks.push(["wait", `waiting for ${news.waiting_for}`]);
  if (news.start === "pilot") checks.push(["wait", "the survey starts when the pilot takes off and selects Offboard"]);
  return Object.keys(MARKS).flatMap((level) => checks.filter((check) => check[0] === level));
}

function showChecks(news) {
  const checks = checksOf(news), line = ([level, text]) =>
    Object.assign(element("li", Object.assign(element("b", MARKS[level]), { ariaLabel: level }), sentence(text)), { className: level });
  const inSight = ([level, , stays]) => level !== "ok" || stays;
  const passed = checks.filter((check) => !inSight(check));
  byId("checks").replaceChildren(...checks.filter(inSight).map(line));
  byId("passed").hidden = !passed.length;
  byId("passed").firstElementChild.textContent = `${passed.length} ${passed.length === 1 ? "check" : "checks"} passed`;
  byId("passed").lastElementChild.replaceChildren(...passed.map(line));
}
