// The inverse design form and its candidates.
import { $, all, badge, fill, html, message, parseNumber, subscripted } from "./dom.js";
import { post, save } from "./server.js";
import { ZERO_CELSIUS_K, anchors, on, options, setGlass, state, unitLabels, units } from "./state.js";
import { quantityTable } from "./tables.js";

const MATCHED = ["melting", "working", "softening"];
// Kept by oxide, so that a choice outlives a change of glass.
const limitRows = new Map();

// The first glass, so that overlaying a candidate as the second does not change the question.
const reference = () => state.glasses[0];

// A comma within a number is a decimal mark; any other separates entries.
const listed = (field) => field.value.replace(/(?<=[=:<>+*\s]\d+),(?=\d)/g, ".").split(/[,;]/).map((part) => part.trim()).filter(Boolean);

function limitRow(oxide) {
  if (limitRows.has(oxide)) return limitRows.get(oxide);
  const ends = ["least", "most"].map((end) =>
    html("input", { inputmode: "decimal", placeholder: end === "least" ? "min" : "max", "aria-label": `${oxide} at ${end}` }),
  );
  const range = html("span", {}, ends[0], " – ", ends[1]);
  const rule = html(
    "select",
    {
      "aria-label": `Rule for ${oxide}`,
      onchange: () => {
        range.hidden = rule.value !== "free";
        rule.dataset.chosen = "yes";
      },
    },
    ["free", "keep", "remove"].map((value) => html("option", { value }, value)),
  );
  limitRows.set(oxide, html("div", { class: "limit", "data-oxide": oxide }, html("b", {}, subscripted(oxide)), rule, range));
  return limitRows.get(oxide);
}

/** Until the user chooses, a trace or a volatile is kept: a search would take it for a flux. */
export function showTraces({ traces }) {
  for (const row of all("#limits .limit")) {
    const [rule, range] = [row.querySelector("select"), row.querySelector("span")];
    if (rule.dataset.chosen || [...range.children].some(({ value }) => value)) continue;
    range.hidden = traces.includes(row.dataset.oxide);
    rule.value = range.hidden ? "keep" : "free";
  }
}

function propertyRow({ name, label, unit, power, tolerance }) {
  const field = (end, placeholder) => html("input", { inputmode: "decimal", placeholder, "aria-label": `${label} ${end}` });
  const usual = String(Number((tolerance / 10 ** power).toPrecision(3)));
  const shownUnit = html("small", { "data-temperature-unit": unit === "K" }, unit === "K" ? unitLabels().temperature : unit);
  // A lower liquidus does no harm, so it is held from above alone.
  const held = html("span", { hidden: true }, name === "liquidus_K" ? "+ " : "± ", field("within", usual), " ", html("small", {}, unit));
  const range = html("span", { hidden: true }, field("at least", "min"), " – ", field("at most", "max"), " ", shownUnit);
  const onchange = () => ([held.hidden, range.hidden] = [rule.value !== "hold", rule.value !== "window"]);
  const rule = html("select", { "aria-label": `Rule for ${label}`, onchange }, ["free", "hold", "window"].map((value) => html("option", { value }, value)));
  return html("div", { class: "limit", "data-property": name, "data-unit": unit === "K" && state.temperature_unit }, html("b", {}, label), rule, held, range);
}

/** A window that is typed already keeps its meaning when the unit changes. */
function convertWindows() {
  for (const row of all("#property-rules [data-unit]").filter(({ dataset }) => dataset.unit !== state.temperature_unit)) {
    row.dataset.unit = state.temperature_unit;
    for (const field of [...row.querySelectorAll("input")].slice(1)) {
      const value = parseNumber(field.value) + (state.temperature_unit === "K" ? ZERO_CELSIUS_K : -ZERO_CELSIUS_K);
      if (!Number.isNaN(value)) field.value = String(Number(value.toFixed(6)));
    }
  }
}

/** The rules on properties, in the words of the command line. */
function propertyDemands() {
  const hold = [];
  const windows = $("#formable").checked ? ["liquidus<=working"] : [];
  for (const { name, short_name: word, label, unit, power } of options.properties) {
    const fields = all(`[data-property=${name}] :is(select, input)`);
    const [rule, within, ...ends] = fields.map(({ value }) => value.trim().replace(",", "."));
    const scaled = (text, suffix = "") => (Number.isNaN(parseNumber(text)) ? text : `${text}${power ? `e${power}` : suffix}`);
    if (rule === "hold") hold.push(within ? `${word}=${scaled(within)}` : word);
    if (rule !== "window") continue;
    if (!ends.some(Boolean)) throw new Error(`The window on the ${label} needs a least value, a greatest, or both.`);
    windows.push(`${word}=${ends.map((end) => scaled(end, unit === "K" ? state.temperature_unit : "")).join(":")}`);
  }
  return { hold, windows };
}

function request() {
  const free = [];
  const limits = [];
  for (const row of all("#limits .limit")) {
    const { oxide } = row.dataset;
    const [rule, low, high] = [...row.querySelectorAll("select, input")].map(({ value }) => value.trim().replace(",", "."));
    if (rule === "remove") limits.push(`${oxide}=0`);
    else if (rule === "free" && (low || high)) limits.push(`${oxide}=${low}:${high}`);
    else if (rule === "free") free.push(oxide);
  }
  for (const entry of listed($("#allowed"))) (/[=<>]/.test(entry) ? limits : free).push(entry);
  const { hold, windows } = propertyDemands();
  return {
    glasses: [reference()],
    models: [state.models[0]],
    ...units(),
    ...anchors(),
    match: all("#matched :checked").map(({ value }) => value),
    free,
    limits,
    hold,
    windows: [...listed($("#windows")), ...windows],
    constraints: listed($("#constraints")),
    tolerance_K: $("#tolerance").value,
    whole_interval: $("#whole-interval").checked,
  };
}

/** Each remark once, after the candidates that it is about. */
function groupedMessages(candidates) {
  const distinct = new Map(candidates.flatMap(({ remarks }) => remarks).map(([kind, text]) => [text, kind]));
  const about = (text) => candidates.filter(({ remarks }) => remarks.some((remark) => remark[1] === text));
  return [...distinct].map(([text, kind]) => message(kind, `${about(text).map(({ name }) => name).join(", ")}: ${text}`));
}

function showCandidates({ glasses, oxides, quantities, notes, csv }, asked) {
  const overlay = (glass) => () => {
    state.glasses[0] = structuredClone(asked);
    setGlass(1, glass);
    $("#viscosity").scrollIntoView({ block: "nearest" });
  };
  const download = () => save(new Blob([csv], { type: "text/csv" }), "design.csv");
  const link = (onclick, label) => html("button", { class: "link", onclick }, label);
  fill(
    $("#candidates"),
    quantityTable(
      glasses.map(({ name }, column) => html("th", { scope: "col" }, name, !column && html("small", {}, "reference"))),
      [...oxides.map((oxide) => ({ ...oxide, marked: true })), ...quantities],
      [
        ["Domain", glasses.map(({ domain }) => badge(domain))],
        [link(download, "Download CSV"), glasses.map((glass, column) => column > 0 && link(overlay(glass), "Overlay"))],
      ],
    ),
  );
  fill(
    $("#design-messages"),
    groupedMessages(glasses.slice(1)),
    notes.map((note) => message("note", note)),
  );
}

async function run(event) {
  event.preventDefault();
  const asked = structuredClone(reference());
  $("#run-design").disabled = true;
  fill($("#candidates"));
  fill($("#design-messages"), message("note", "Searching…"));
  try {
    showCandidates(await (await post("design", request())).json(), asked);
  } catch (error) {
    fill($("#design-messages"), message("error", error.message));
  } finally {
    $("#run-design").disabled = false;
  }
}

export function startDesign() {
  const choice = (value) =>
    html("label", { class: "chip" }, html("input", { type: "checkbox", value, checked: MATCHED.includes(value) }), value);
  fill($("#matched"), options.named_points.map(choice));
  fill($("#property-rules"), options.properties.map(propertyRow));
  on("layout", convertWindows);
  on("layout", () => fill($("#limits"), reference().amounts.map(([oxide]) => limitRow(oxide))));
  on("edit", () => ($("#reference").textContent = reference().name || "this glass"));
  $("#design-form").addEventListener("submit", run);
}
