// What each chart shows.

import { columnOf, estimate, momentAfter, pfeName, priceOf, signed } from "./format.js";
import { colour, literal } from "./plot.js";

const NORMAL_QUANTILE_95 = 1.959964;
const MOST_MARKERS = 40;
const LONGEST_LEGEND = 48;
const TIME_AXIS = { title: "Years from valuation", hoverformat: ".4f" };
const DATE_AXIS = { type: "date", hoverformat: "%Y-%m-%d" };

function line(name, x, y, tone, settings = {}) {
  return {
    name,
    x,
    y,
    mode: x.length > MOST_MARKERS ? "lines" : "lines+markers",
    line: { color: colour(tone), width: 2 },
    marker: { size: 5 },
    text: y.map(columnOf(y)),
    hovertemplate: "%{text}",
    ...settings,
  };
}

/** Times as the `x` of a trace, and their axis: dates if there is a valuation date. */
export function timeline(times, valuationDate) {
  if (!valuationDate) return { x: times, axis: TIME_AXIS };
  return {
    x: times.map((time) => new Date(momentAfter(valuationDate, time)).toISOString().slice(0, 19)),
    axis: DATE_AXIS,
  };
}

function barsByTime(name, times, y, valuationDate, hovertemplate) {
  // plotly would make every bar as narrow as the two closest dates need.
  const gaps = times.map((time, at) =>
    Math.min(time - (times[at - 1] ?? -Infinity), (times[at + 1] ?? Infinity) - time),
  );
  const year = valuationDate ? momentAfter(valuationDate, 1) - momentAfter(valuationDate, 0) : 1;
  const width = gaps.map((gap) => 0.7 * year * Math.min(gap, (times.at(-1) || 1) / 12));
  const { x, axis } = timeline(times, valuationDate);
  const marker = { color: colour("accent"), line: { width: 0 } };
  return { traces: [{ type: "bar", name, x, y, width, hovertemplate, marker }], x: axis, showlegend: false };
}

function legendName(name) {
  const characters = [...name];
  return literal(characters.length > LONGEST_LEGEND ? `${characters.slice(0, LONGEST_LEGEND).join("")}…` : name);
}

function pathsAxis(paths) {
  if (paths.length === 1) return { title: "Paths", tickvals: paths, tickformat: ",d" };
  const growth = paths.at(-1) / paths[0];
  const logarithmic = { type: "log", dtick: growth > 100 ? 1 : "D2", minorloglabels: "complete" };
  return { title: "Paths", tickformat: "~s", hoverformat: ",d", ...(growth > 10 && logarithmic) };
}

export function convergenceFigure(points, name) {
  const paths = points.map((point) => point.paths);
  const shifted = (errors) => points.map((point) => point.price + errors * point.standard_error);
  const border = { color: colour("accent"), width: 0.4 };
  const edge = { x: paths, mode: "lines", line: border, hoverinfo: "skip", legendgroup: "band" };
  const text = points.map(priceOf).map(({ value, error }) => `${value} ± ${error}`);
  const last = points.at(-1);
  // A band needs two points, so the latest interval is a bar too.
  const latest = last && {
    x: [last.paths],
    y: [last.price],
    mode: "markers",
    marker: { color: colour("accent"), size: 7 },
    error_y: { array: [NORMAL_QUANTILE_95 * last.standard_error], color: colour("accent"), thickness: 1 },
    hoverinfo: "skip",
    showlegend: false,
  };
  return {
    traces: [
      line(legendName(name), paths, shifted(0), "accent", { text }),
      { ...edge, y: shifted(-NORMAL_QUANTILE_95), showlegend: false },
      { ...edge, y: shifted(NORMAL_QUANTILE_95), name: "95% band", fill: "tonexty", fillcolor: colour("accent-wash") },
      latest,
    ].filter(Boolean),
    x: pathsAxis(paths),
    y: { exponentformat: "none", separatethousands: true },
  };
}

export function boundaryFigure({ times, boundary }, valuationDate) {
  const { x, axis } = timeline(times, valuationDate);
  // Markers stay on, since a level between two gaps would otherwise not be drawn.
  const trace = line("Boundary", x, boundary, "warn", { mode: "lines+markers", marker: { size: 3 } });
  return { traces: [trace], x: axis, showlegend: false };
}

export function probabilityFigure({ times, probability }, valuationDate) {
  const figure = barsByTime("Probability", times, probability, valuationDate, "%{y:.2%}");
  return { ...figure, y: { tickformat: "~%", rangemode: "nonnegative" } };
}

export function volumeFigure({ times, expected_volume: volume }, valuationDate) {
  return barsByTime("Expected volume", times, volume, valuationDate, "%{y:,.4~f}");
}

function estimatesLine(name, x, estimates, write = String) {
  const text = estimates.map(estimate).map(({ value, error }) => `${write(value)} ± ${error}`);
  const array = estimates.map(({ standard_error: error }) => NORMAL_QUANTILE_95 * error);
  const errorBars = { array, color: colour("accent"), thickness: 1, width: 0 };
  return line(
    name,
    x,
    estimates.map(({ value }) => value),
    "accent",
    { text, error_y: errorBars },
  );
}

export function ladderFigure(shifts, changes, axis) {
  const trace = estimatesLine("Change", shifts, changes, signed);
  return { traces: [trace], x: { zeroline: true, ...axis }, y: { zeroline: true }, showlegend: false };
}

export function historyFigure(name, dates, estimates) {
  // Left to itself, plotly would mark the hours between a few days.
  const ticks = dates.length <= 7 && { tickvals: dates, tickformat: "%d %b %Y" };
  return {
    traces: [estimatesLine(legendName(name), dates, estimates)],
    x: { ...DATE_AXIS, ...ticks },
    showlegend: false,
  };
}

/** `parts` are `[name, estimate]` pairs, the last of which is the sum of the others. */
export function waterfallFigure(parts) {
  const tone = (name) => ({ marker: { color: colour(name) } });
  const trace = {
    type: "waterfall",
    x: parts.map(([name]) => name),
    y: parts.map(([, { value }]) => value),
    measure: parts.map((_, position) => (position === parts.length - 1 ? "total" : "relative")),
    hovertext: parts.map(([, part]) => signed(estimate(part).value)),
    hovertemplate: "%{hovertext}<extra></extra>",
    increasing: tone("good"),
    decreasing: tone("bad"),
    totals: tone("accent"),
    connector: { line: { color: colour("muted"), width: 1 } },
  };
  return { traces: [trace], x: { type: "category", showgrid: false }, y: { zeroline: true }, showlegend: false };
}

/** Dates, unless there are none or two times fall on one day. */
function profileAxis({ times, dates }) {
  return new Set(dates).size === times.length ? [dates, DATE_AXIS] : [times, TIME_AXIS];
}

export function exposureFigure(result) {
  const [times, x] = profileAxis(result);
  const {
    effective_expected_exposure: effective,
    expected_exposure: positive,
    expected_negative_exposure: negative,
  } = result;
  const area = (tone) => ({ fill: "tozeroy", fillcolor: colour(`${tone}-wash`) });
  const steps = { color: colour("muted"), width: 1.5, dash: "dot", shape: "vh" };
  return {
    traces: [
      line(pfeName(result), times, result.pfe, "warn"),
      line("Expected exposure", times, positive, "accent", area("accent")),
      line("Expected negative exposure", times, negative, "bad", { ...area("bad"), y: negative.map((owed) => -owed) }),
      effective && line("Effective EE", times, effective, "muted", { mode: "lines", line: steps }),
    ].filter(Boolean),
    x,
    y: { zeroline: true },
  };
}

export function cvaFigure(result) {
  const [times, x] = profileAxis(result);
  let sum = 0;
  const running = result.cva_by_time.map((part) => (sum += part));
  return { traces: [line("CVA so far", times, running, "accent")], x, y: { rangemode: "tozero" }, showlegend: false };
}
