// What each chart shows.

import { columnOf, pfeName, priceOf } from "./format.js";
import { colour, literal } from "./plot.js";

const NORMAL_QUANTILE_95 = 1.959964;
const MOST_MARKERS = 40;
const LONGEST_LEGEND = 48;
const TIME_AXIS = { title: "Years from valuation", hoverformat: ".4f" };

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

function bars(name, x, y, hovertemplate) {
  // plotly would make every bar as narrow as the two closest dates need.
  const gaps = x.map((time, at) => Math.min(time - (x[at - 1] ?? -Infinity), (x[at + 1] ?? Infinity) - time));
  const width = gaps.map((gap) => 0.7 * Math.min(gap, (x.at(-1) || 1) / 12));
  return { type: "bar", name, x, y, width, hovertemplate, marker: { color: colour("accent"), line: { width: 0 } } };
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

export function boundaryFigure({ times, boundary }) {
  // Markers stay on, since a level between two gaps would otherwise not be drawn.
  const trace = line("Boundary", times, boundary, "warn", { mode: "lines+markers", marker: { size: 3 } });
  return { traces: [trace], x: TIME_AXIS, showlegend: false };
}

export function probabilityFigure({ times, probability }) {
  const traces = [bars("Probability", times, probability, "%{y:.2%}")];
  return { traces, x: TIME_AXIS, y: { tickformat: "~%", rangemode: "nonnegative" }, showlegend: false };
}

export function volumeFigure({ times, expected_volume: volume }) {
  return { traces: [bars("Expected volume", times, volume, "%{y:,.4~f}")], x: TIME_AXIS, showlegend: false };
}

const DATE_AXIS = { type: "date", hoverformat: "%Y-%m-%d" };

/** Dates, unless there are none or two times fall on one day. */
function profileAxis({ times, dates }) {
  return new Set(dates).size === times.length ? [dates, DATE_AXIS] : [times, TIME_AXIS];
}

export function exposureFigure(result) {
  const [times, x] = profileAxis(result);
  const { effective_expected_exposure: effective, expected_exposure: positive, expected_negative_exposure: negative } = result;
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
