// The `exercise` output.

import { boundaryFigure, probabilityFigure, volumeFigure } from "./figures.js";
import { columnOf, DAYS_PER_YEAR, dateOrYears, percent } from "./format.js";
import { chart } from "./plot.js";
import { card, folded, table } from "./widgets.js";

const sum = (values) => values.reduce((total, value) => total + value, 0);

/** An American's grid has several times on some days, which become one entry for that date. */
function byDate(exercise, valuationDate) {
  if (!valuationDate) return exercise;
  const days = Map.groupBy(exercise.times.keys(), (at) => Math.round(exercise.times[at] * DAYS_PER_YEAR));
  const merged = (values, merge) => values && [...days.values()].map((places) => merge(places.map((at) => values[at])));
  return {
    times: [...days.keys()].map((day) => day / DAYS_PER_YEAR),
    probability: merged(exercise.probability, sum),
    boundary: merged(exercise.boundary, (levels) => levels.findLast((level) => level !== null) ?? null),
    expected_volume: merged(exercise.expected_volume, sum),
  };
}

export function exerciseCards(exercise, valuationDate) {
  const daily = byDate(exercise, valuationDate);
  const { boundary, probability, expected_volume: volume } = daily;
  const chartCard = (title, note, figure) =>
    card(
      title,
      note,
      chart(`${title} by date`, () => figure(daily, valuationDate)),
    );
  // A swing is exercised many times, so its probabilities do not add up to anything.
  const overall = volume ? "on each date" : `${percent(sum(probability), 1)} over all dates`;
  if (daily.times.length === 1) return card("Exercise", null, exerciseTable(daily, valuationDate));
  return [
    boundary?.some((level) => level !== null) &&
      chartCard("Exercise boundary", "where exercise begins", boundaryFigure),
    volume && chartCard("Expected volume", `${columnOf([sum(volume)])(sum(volume))} in total`, volumeFigure),
    chartCard("Exercise probability", overall, probabilityFigure),
  ];
}

export function foldedExerciseTable(exercise, valuationDate) {
  const daily = byDate(exercise, valuationDate);
  return daily.times.length > 1 && folded("Exercise by date", () => exerciseTable(daily, valuationDate));
}

function exerciseTable({ times, probability, boundary, expected_volume: volume }, valuationDate) {
  return table(times, [
    { title: valuationDate ? "Date" : "Years", cell: (time) => dateOrYears(valuationDate, time) },
    { title: "Probability", cell: (_, index) => percent(probability[index], 2) },
    seriesColumn("Boundary", boundary),
    seriesColumn("Expected volume", volume),
  ]);
}

/** A table column of the values that go with each time, or nothing if there are none. */
export function seriesColumn(title, values) {
  const write = values && columnOf(values);
  return values && { title, cell: (_, index) => write(values[index]) };
}
