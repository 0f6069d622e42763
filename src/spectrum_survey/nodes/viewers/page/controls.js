// The operator's buttons. The server decides what is offered and what is too old; this only spares it the obvious.
import { FRESH_S, checksOf, isOver, isSilent, show } from "./figures.js";

const SECOND_TAP_MS = 800; // a double tap must not confirm, nor press a button that has just appeared
const ANSWER_MS = 8000, REPLY_SHOWN_MS = 6000;
const buttons = [...document.querySelectorAll("#desk button")], dialog = byId("question");
const LABELS = Object.fromEntries(buttons.map((button) => [button.id, button.textContent]));
let news = null, askedAt = -Infinity, rearrangedAt = 0, question = null, shownResults = null, replies = 0, unlocking = null;

const isLive = () => performance.now() - askedAt < 1000 * FRESH_S && !isSilent(news);

function labelOf(name) {
  if (name === "pause" && news.start === "asked") return "Cancel the start";
  if (name === "resume" && news.order_cause === "jump") return "Resume anyway";
  if (name === "again" && !news.measurements) return "Try again";
  return name === "return" && news.passive ? "Stop recording" : LABELS[name];
}

// The title, the consequence and the words on the button, for a command that needs confirming.
function questionOf(name) {
  if (name === "start") {
    const doubts = checksOf(news).filter(([level]) => level !== "ok").length;
    const notes = [news.note, doubts ? `Pre-flight checks that are not green: ${doubts}.` : ""].join(" ");
    return ["Start the motors?", `The aircraft will arm and take off. Is everybody clear, and the pilot ready? ${notes}`, "Take off"];
  }
  if (name === "land") return ["Land here?", "The aircraft comes straight down where it is, whatever is below. Return flies home first.", "Land here"];
  if (name === "resume" && news.phase === "pilot" && !news.passive) {
    return ["Take control from the pilot?", "The aircraft will fly on by itself. Tell the pilot first.", "Take control"];
  }
  if (name === "return" && news.passive) return ["Stop recording?", "The survey ends, and its results are written.", "Stop"];
  if (name === "afresh") return ["Begin a new survey?", "This run keeps its results, but cannot be carried on from this page again.", "Begin"];
  return null;
}

function press(name) {
  if (performance.now() - rearrangedAt < SECOND_TAP_MS) return;
  const words = questionOf(name);
  if (!words) return send(name);
  question = { name, phase: news.phase, flight: news.flight };
  ["asked", "consequence", "confirm"].forEach((id, index) => show(id, words[index]));
  Object.assign(byId("confirm"), { disabled: true, className: name === "land" ? "danger" : "go" });
  clearTimeout(unlocking);
  unlocking = setTimeout(() => (byId("confirm").disabled = false), SECOND_TAP_MS);
  dialog.showModal();
}

async function send(name) {
  const label = labelOf(name), tell = (text, kind) => {
    if (number !== replies) return;
    Object.assign(byId("reply"), { textContent: text, className: kind, hidden: !text });
  }, number = ++replies;
  if (!isLive()) return tell(`${label} was not sent: this page is not live.`, "error");
  tell(`${label}: sending…`, "");
  try {
    const answer = await ask(name, ANSWER_MS, { method: "POST", headers: { Ticket: news.ticket } });
    const words = await answer.text();
    if (!answer.ok) return tell(`${label} refused: ${words}`, "error"); // stays until it is tapped
    // A cancel is a pause, and is taken as one if the aircraft has armed meanwhile.
    if (name === "pause" && label !== LABELS[name] && words === "pause: accepted") return tell("Too late to cancel: the aircraft has armed, and is paused.", "error");
    tell(`${label}: ${words.replace(`${name}: `, "")}`, "");
    setTimeout(() => tell("", ""), REPLY_SHOWN_MS);
  } catch {
    tell(`${label}: no answer. It is not sent again; watch the phase to see whether it arrived.`, "error");
  }
}

export function ask(route, patience_ms, options = {}) {
  const patience = new AbortController();
  setTimeout(() => patience.abort(), patience_ms);
  return fetch(route, { ...options, signal: patience.signal });
}

// `at` is when the news was asked for.
export function takeNews(latest, at) {
  if (news && String(latest.offers) !== String(news.offers)) rearrangedAt = performance.now();
  if (latest.flight !== news?.flight) byId("reply").hidden = true;
  [news, askedAt] = [latest, at];
  showButtons();
  showResults();
}

function showButtons() {
  if (!news) return;
  const settled = performance.now() - rearrangedAt >= SECOND_TAP_MS;
  byId("desk").hidden = !news.offers.length && byId("reply").hidden;
  for (const button of buttons) {
    Object.assign(button, { hidden: !news.offers.includes(button.id), disabled: !(isLive() && settled) });
    show(button.id, labelOf(button.id));
  }
  byId("resume").classList.toggle("go", news.phase === "paused");
  if (!dialog.open) return;
  const { name, phase, flight } = question;
  // A question is about the flight as it stood. Landing means the same in any phase.
  if (!isLive() || flight !== news.flight || !news.offers.includes(name) || (name !== "land" && phase !== news.phase)) dialog.close();
}

async function showResults() {
  const wanted = news.results && `${news.flight} ${news.results}`;
  if (wanted === shownResults) return;
  [shownResults, byId("results").hidden] = [wanted, true];
  if (!wanted) return;
  try {
    const files = await (await ask("files/", 4 * ANSWER_MS)).json(), report = files.find(([name]) => name === "report.html");
    if (wanted !== shownResults) return;
    const size = (count) => (count < 1e6 ? `${Math.ceil(count / 1e3)} kB` : `${(count / 1e6).toFixed(1)} MB`);
    byId("files").replaceChildren(...files.map(([name, href, count]) =>
      element("li", Object.assign(element("a", name, element("small", size(count))), { href, download: name }))));
    Object.assign(byId("report"), { hidden: !report, href: report?.[1] ?? "" });
    byId("results").firstElementChild.textContent = `${isOver(news) ? "Results" : "Earlier results"}: ${news.results}`;
    byId("results").hidden = false;
  } catch {
    shownResults = null; // asked for again with the next news
  }
}

for (const button of buttons) button.onclick = () => press(button.id);
byId("cancel").onclick = () => dialog.close();
byId("confirm").onclick = () => {
  showButtons();
  if (!dialog.open) return;
  dialog.close();
  send(question.name);
};
byId("reply").onclick = () => (byId("reply").hidden = true);
setInterval(showButtons, 200);
