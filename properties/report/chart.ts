import { scaleLinear } from 'd3-scale';
import { curveLinear, curveStepAfter, line } from 'd3-shape';
import { html, type Markup } from './markup.js';

export type Point = readonly [x: number, y: number];

export interface Chart {
  readonly xTitle: string;
  readonly yTitle: string;
  readonly series: readonly { readonly name: string; readonly points: readonly Point[] }[];
  /** Rows of marks under the axis. */
  readonly marks?: readonly { readonly name: string; readonly at: readonly number[] }[];
  /** Each value holds until the next. Otherwise points are joined and drawn. */
  readonly stepped?: boolean;
}

const [WIDTH, LEFT, RIGHT, TOP, BOTTOM] = [900, 70, 880, 50, 270];

/** Keeps the least and the greatest value of each pixel column, so that no peak is lost. */
export function thinned(values: readonly number[]): Point[] {
  const stride = Math.ceil(values.length / (RIGHT - LEFT));
  const points: Point[] = [[0, 0]];
  for (let start = 0; start < values.length; start += stride) {
    const column = values.slice(start, start + stride);
    const extremes = [
      column.reduce((left, right) => Math.min(left, right)),
      column.reduce((left, right) => Math.max(left, right)),
    ];
    for (const offset of new Set([
      ...extremes.map((value) => column.indexOf(value)).sort((left, right) => left - right),
      column.length - 1,
    ]))
      points.push([start + offset + 1, column[offset]]);
  }
  return points;
}

export function chart({ xTitle, yTitle, series, marks = [], stepped }: Chart): Markup {
  const all = series.flatMap(({ points }) => points);
  const [xs, ys] = [0, 1].map((axis) => all.map((point) => point[axis]));
  const x = scaleLinear([Math.min(...xs), Math.max(Math.min(...xs) + 1, ...xs)], [LEFT, RIGHT]);
  const y = scaleLinear([0, Math.max(1, ...ys)], [BOTTOM, TOP]).nice();
  const path = line<Point>(
    ([at]) => x(at),
    ([, value]) => y(value),
  )
    .curve(stepped ? curveStepAfter : curveLinear)
    .digits(1);
  const height = BOTTOM + 48 + 18 * marks.length;
  return html`<svg class="chart" xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${height}" role="img" aria-label="${yTitle} against ${xTitle}">
<text x="4" y="${TOP - 14}" class="soft">${yTitle}</text>
${y.ticks(5).map((value) => html`<path class="grid" d="M${LEFT} ${y(value)}H${RIGHT}"/><text class="soft end" x="${LEFT - 8}" y="${y(value) + 4}">${value >= 10_000 ? y.tickFormat(5, '~s')(value) : value}</text>`)}
${x
  .ticks(8)
  .filter(Number.isInteger)
  .map(
    (value) =>
      html`<text class="soft middle" x="${x(value)}" y="${BOTTOM + 16}">${x.tickFormat(8, ',d')(value)}</text>`,
  )}
<text class="soft middle" x="${(LEFT + RIGHT) / 2}" y="${height - 8}">${xTitle}</text>
${series.map(({ name, points }, index) => {
  const left = LEFT + (index * (RIGHT - LEFT)) / Math.max(3, series.length);
  const dots = stepped ? [] : points.map(([at, value]) => html`<circle cx="${x(at)}" cy="${y(value)}" r="3"/>`);
  return html`<path class="s${index % 4}" d="${path(points)}M${left} 12h30"/>${dots}<text x="${left + 36}" y="16">${name}</text>`;
})}
${marks.map(({ name, at }, row) => {
  const top = BOTTOM + 24 + 18 * row;
  return html`<text class="soft end" x="${LEFT - 8}" y="${top + 10}">${name}</text><path class="stroke" d="${[...new Set(at.map((value) => Math.round(x(value))))].map((column) => `M${column} ${top}v12`)}"/>`;
})}</svg>`;
}
