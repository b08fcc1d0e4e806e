// The page's behaviour. Text from the model only ever becomes text nodes, never markup.
"use strict";

const $ = (id) => document.getElementById(id);
const words = document.body.dataset;
const language = document.documentElement.lang;
// Okabe and Ito's colours, as in the figures.
const COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"];
const DASHES = ["none", "6 3", "2 2"];
const NOTCHES = 200;
const TYPING_PAUSE_MS = 250;
// The equilibria take longer than the curves, and would hold them up if asked for at every step.
const DRAGGING_PAUSE_MS = 120;
const DAY_MS = 864e5;

// The last text that was a model, its sliders, and the values that differ from it.
let accepted = null;
let sliders = [];
let values = {};
let usualUntil = null;

function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

function shape(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

const plain = new Intl.NumberFormat(language, { maximumSignificantDigits: 4 });
const scientific = new Intl.NumberFormat(language, { maximumSignificantDigits: 3, notation: "scientific" });
const percent = new Intl.NumberFormat(language, { style: "percent", maximumFractionDigits: 1 });
const calendar = (parts) => new Intl.DateTimeFormat(language, { ...parts, timeZone: "UTC" });
const [days, months, years] = [{ day: "numeric", month: "short" }, { month: "short", year: "numeric" }, { year: "numeric" }].map(calendar);

function number(x) {
  if (x === null || x === undefined) return "–";
  return x !== 0 && (Math.abs(x) >= 1e6 || Math.abs(x) < 1e-3) ? scientific.format(x).replace("E", "e") : plain.format(x);
}

const chosenUntil = () => ($("until").valueAsNumber > 0 ? $("until").valueAsNumber : usualUntil || 1);

async function ask(what, text = accepted) {
  const body = JSON.stringify({ text, values, until: chosenUntil() });
  try {
    const response = await fetch(`/api/${what}`, { method: "POST", headers: { "Content-Type": "application/json" }, body });
    return await response.json();
  } catch {
    return { errors: [{ message: words.gone }] };
  }
}

// While one request is under way only the newest wish is kept, so dragging never builds a queue.
function latestOnly(work) {
  let busy = false;
  let again = false;
  return async () => {
    again = true;
    if (busy) return;
    busy = true;
    try {
      while (again) {
        again = false;
        await work();
      }
    } finally {
      busy = false;
    }
  };
}

function afterPause(work, ms) {
  let timer = null;
  return () => {
    clearTimeout(timer);
    timer = setTimeout(work, ms);
  };
}

function showErrors(errors = []) {
  const wrong = new Set(errors.map((error) => error.line));
  const lines = $("text").value.split("\n").slice(0, 5000);
  $("gutter").replaceChildren(...lines.map((_, i) => element("div", { className: wrong.has(i + 1) ? "wrong" : "" }, String(i + 1))));
  $("gutter").scrollTop = $("text").scrollTop;
  $("text").setAttribute("aria-invalid", errors.length > 0);
  $("results").classList.toggle("stale", errors.length > 0);
  $("errors").replaceChildren(...errors.map((error) => {
    const place = error.line ? `${words.line} ${error.line}: ` : "";
    const button = element("button", { type: "button", onclick: () => goTo(error) }, place + error.message + (error.fix ? ` (${error.fix})` : ""));
    return element("li", {}, button);
  }));
}

function goTo({ line, column }) {
  const before = $("text").value.split("\n").slice(0, (line || 1) - 1);
  const position = before.reduce((sum, text) => sum + text.length + 1, 0) + (column || 1) - 1;
  $("text").focus();
  $("text").setSelectionRange(position, position);
  $("text").scrollTop = (before.length - 4) * parseFloat(getComputedStyle($("text")).lineHeight);
}

function slider({ name, value, low, high, log, unit, description }, index) {
  const stretch = log ? Math.log : (x) => x;
  const notchOf = (x) => (NOTCHES * (stretch(x) - stretch(low))) / (stretch(high) - stretch(low));
  const valueAt = (notch) => Number((log ? low * (high / low) ** (notch / NOTCHES) : low + ((high - low) * notch) / NOTCHES).toPrecision(4));
  const now = values[name] ?? value;
  const box = element("input", { type: "number", step: "any", id: `value-${index}`, value: Number(now.toPrecision(Number.isInteger(now) ? 15 : 5)) });
  const range = element("input", { type: "range", min: 0, max: NOTCHES, value: notchOf(now), name, ariaLabel: name, ariaValueText: number(now) });
  const set = (x) => {
    values[name] = x;
    range.ariaValueText = number(x);
    list("findings", []);
    refresh();
  };
  range.oninput = () => set((box.value = valueAt(range.valueAsNumber)));
  box.oninput = () => {
    if (!Number.isFinite(box.valueAsNumber)) return;
    range.value = notchOf(box.valueAsNumber);
    set(box.valueAsNumber);
  };
  const label = element("label", { htmlFor: box.id, title: description }, name, " ", element("small", {}, unit || ""));
  return element("p", { className: "slider" }, label, box, range);
}

function showSliders() {
  $("sliders").replaceChildren(...sliders.map(slider));
}

function ticks(low, high, most) {
  const decade = 10 ** Math.floor(Math.log10((high - low) / most));
  const step = [1, 2, 5, 10].map((k) => k * decade).find((size) => (high - low) / size <= most);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 }, (_, i) => (first + i) * step);
}

// Round dates between two moments, each with its share of the way from the first to the last.
function dateTicks([first, last], most) {
  const span = (last - first) / DAY_MS;
  const mark = (format) => (moment) => [(moment - first) / (last - first), format.format(moment).replaceAll(" de ", " ")];
  if (span < 70) return ticks(0, Math.max(span, most), most).filter((day) => day <= span).map((day) => first + day * DAY_MS).map(mark(days));
  const step = [1, 2, 3, 4, 6, 12, 24, 60, 120, 240, 600, 1200].find((size) => span / 30.4 / size <= most) ?? 2400;
  const found = [];
  for (let month = 12 * new Date(first).getUTCFullYear(); Date.UTC(2000, month - 24000) <= last; month++) {
    const moment = Date.UTC(2000, month - 24000);
    if (month % step === 0 && moment >= first) found.push(moment);
  }
  return found.map(mark(step < 12 ? months : years));
}

function chart({ lines, points, unit }, until, dates) {
  const width = points ? Math.max(300, $("observed").clientWidth) : 290;
  const [height, left, bottom] = [points ? 200 : 150, 54, 20];
  const ys = [...lines, ...(points ? [points] : [])].flatMap((line) => line.y);
  const low = ys.reduce((a, b) => Math.min(a, b), 0);
  const high = 1.04 * ys.reduce((a, b) => Math.max(a, b), 0) || (low ? 0 : 1);
  const X = (x) => (left + ((width - left - 8) * x) / until).toFixed(1);
  const Y = (y) => (height - bottom - ((height - bottom - 8) * (y - low)) / (high - low)).toFixed(1);
  const svg = shape("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": lines.map((line) => line.name).join(", ") });
  for (const y of ticks(low, high, 5)) {
    svg.append(shape("path", { d: `M${left} ${Y(y)}H${width - 8}`, stroke: y ? "#e6e6e6" : "#888" }));
    svg.append(shape("text", { x: left - 4, y: Y(y), dy: 4, "text-anchor": "end" }, number(y)));
  }
  const marks = dates
    ? dateTicks(dates.map((date) => Date.parse(`${date}Z`)), Math.floor(width / 70))
    : ticks(0, until, 5).map((x) => [x / until, number(x)]);
  for (const [share, label] of marks) {
    const x = X(share * until);
    svg.append(shape("path", { d: `M${x} ${height - bottom}v4`, stroke: "#888" }));
    // A label that would run off the edge is left out.
    if (Number(x) + 3.3 * label.length < width) svg.append(shape("text", { x, y: height - 4, "text-anchor": "middle" }, label));
  }
  const caption = element("figcaption");
  lines.forEach(({ name, x, y }, i) => {
    const d = x.map((time, k) => `${k ? "L" : "M"}${X(time)} ${Y(y[k])}`).join("");
    svg.append(shape("path", { d, class: "curve", fill: "none", stroke: COLOURS[i % 7], "stroke-width": 1.8, "stroke-dasharray": DASHES[Math.floor(i / 7) % 3] }));
    caption.append(element("span", { className: Math.floor(i / 7) % 3 ? "dashed" : "" }, name));
    caption.lastChild.style.setProperty("--colour", COLOURS[i % 7]);
  });
  if (points) {
    svg.append(...points.x.map((x, k) => shape("circle", { cx: X(x), cy: Y(points.y[k]), r: 2.2, fill: "#222" })));
    caption.append(element("span", { className: "dots" }, words.data));
  }
  if (unit) caption.append(element("span", { className: "unit" }, `(${unit})`));
  return element("figure", {}, caption, svg);
}

const list = (id, sentences) => $(id).replaceChildren(...sentences.map((text) => element("li", {}, text)));

function showRoutes(routes = []) {
  const rows = routes.map(({ name, share }) => element("div", {}, `${name}: ${percent.format(share)}`));
  $("routes").replaceChildren(...(rows.length ? rows : ["–"]));
}

const refreshCurves = latestOnly(async () => {
  const until = chosenUntil();
  const answer = await ask("run");
  if (accepted === $("text").value && (answer.errors || $("errors").childElementCount)) showErrors(answer.errors);
  if (answer.errors) return;
  for (const id of ["observed", "panels"]) $(id).replaceChildren(...answer[id].map((panel) => chart(panel, until, answer.dates)));
  $("radius").textContent = number(answer.r0?.spectral_radius);
  $("cycle").textContent = number(answer.r0?.per_cycle);
  showRoutes(answer.routes);
  list("remarks", answer.remarks);
  document.body.dataset.drawn = Number(words.drawn || 0) + 1;
  refreshRestSoon();
});

const refreshRest = latestOnly(async () => {
  const { equilibria = [], why, periodic_r0: periodic, errors } = await ask("rest");
  $("why").textContent = why || errors?.[0].message || "";
  if (periodic !== undefined) $("radius").textContent = number(periodic);
  const states = [...new Set(equilibria.flatMap((point) => Object.keys(point.state)))];
  const head = element("tr", {}, element("td"), ...states.map((state) => element("th", { scope: "col" }, state)));
  const rows = equilibria.map(({ kind, stability, state }) =>
    element("tr", {}, element("th", { scope: "row" }, `${kind}, ${stability}`), ...states.map((name) => element("td", {}, number(state[name])))));
  $("equilibria").replaceChildren(head, ...rows);
  showRoutes((await ask("routes")).routes);
});

const refreshRestSoon = afterPause(refreshRest, DRAGGING_PAUSE_MS);

function refresh() {
  if (accepted !== null) refreshCurves();
}

const readText = latestOnly(async () => {
  const text = $("text").value;
  const answer = await ask("describe", text);
  showErrors(answer.errors);
  if (answer.errors) return;
  // A slider keeps its place, unless its own value was edited.
  const before = Object.fromEntries(sliders.map(({ name, value }) => [name, value]));
  values = Object.fromEntries(answer.sliders.filter(({ name, value }) => name in values && before[name] === value).map(({ name }) => [name, values[name]]));
  [accepted, sliders] = [text, answer.sliders];
  if (usualUntil !== answer.until) $("until").value = usualUntil = answer.until;
  $("title").textContent = answer.title;
  $("time-unit").textContent = answer.time_unit;
  list("findings", []);
  $("fit").disabled = !answer.can_fit;
  showSliders();
  refresh();
});

function onPress(id, finish) {
  $(id).onclick = async () => {
    if ($("status").textContent) return;
    $("status").textContent = words.working;
    const answer = await ask(id, $("text").value);
    $("status").textContent = "";
    if (answer.errors) showErrors(answer.errors);
    else finish(answer);
  };
}

function download(content, ending, type) {
  const href = URL.createObjectURL(new Blob([content], { type }));
  element("a", { href, download: words.name + ending }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

function setValues(chosen, findings) {
  values = chosen;
  list("findings", findings);
  showSliders();
  refresh();
}

onPress("fit", (answer) => setValues({ ...values, ...answer.values }, answer.findings));
onPress("model", ({ content }) => download(content, ".surto", "application/octet-stream"));
onPress("report", ({ content }) => download(content, ".html", "text/html"));
$("reset").onclick = () => setValues({}, []);
$("until").oninput = () => $("until").valueAsNumber > 0 && refresh();
$("text").onscroll = () => ($("gutter").scrollTop = $("text").scrollTop);
$("text").oninput = afterPause(readText, TYPING_PAUSE_MS);
window.onresize = refresh;
readText();
