import { printable } from '../properties/report/describe.js';

export const EXIT = { holds: 0, violated: 1, badInput: 2, badSubject: 3, defect: 70 } as const;

/** What a command found. The same facts go to a person as `text`, or to a program as `json`. */
export interface Outcome {
  readonly violated: boolean;
  readonly json: object;
  readonly text: readonly string[];
}

// Taken now, because a subject that is loaded into this process gets other ones.
const writeStdout = process.stdout.write.bind(process.stdout);
const writeStderr = process.stderr.write.bind(process.stderr);
export const exit = process.exit.bind(process);

/** Resolves once the text has left, so that the process may exit. */
export function print(text: string): Promise<void> {
  return new Promise((resolve) => writeStdout(`${text}\n`, () => resolve()));
}

export function printJson(value: object): Promise<void> {
  const exact = (_: string, item: unknown): unknown =>
    item === Number.POSITIVE_INFINITY ? 'inf' : typeof item === 'bigint' ? String(item) : item;
  // JSON escapes the lower control characters, but not DEL and the upper ones, which terminals obey too.
  return print(
    JSON.stringify(value, exact).replace(
      /[\p{Cc}\p{Bidi_Control}]/gu,
      (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
    ),
  );
}

export function warn(message: string): void {
  progress('');
  writeStderr(`heap-oracle: ${printable(message)}\n`);
}

let shownAt = 0;

/** One line that rewrites itself, only on a terminal. The empty string clears it. */
export function progress(message: string): void {
  if (!process.stderr.isTTY || (message !== '' && performance.now() - shownAt < 100)) return;
  shownAt = performance.now();
  writeStderr(
    `\r\x1b[K${printable(message)
      .replace(/\s/g, ' ')
      .slice(0, (process.stderr.columns || 80) - 1)}`,
  );
}

export const figure = (value: number): string => (Number.isFinite(value) ? value.toLocaleString('en-US') : 'inf');
export const percent = (share: number): string => `${(100 * share).toFixed(1)}%`;

/** Lines of a table: the first column to the left, the rest to the right. */
export function table(rows: readonly (readonly (string | number)[])[]): string[] {
  const cells = rows.map((row) => row.map((cell) => (typeof cell === 'number' ? figure(cell) : cell)));
  const width = (column: number): number => Math.max(...cells.map((row) => row[column]?.length ?? 0));
  return cells.map((row) =>
    row
      .map((cell, column) => (column === 0 ? cell.padEnd(width(0)) : cell.padStart(width(column))))
      .join('  ')
      .trimEnd(),
  );
}

/** By default a signal would end the process without its exit handlers, one of which kills the subjects. */
export function exitOnSignals(): void {
  for (const [signal, status] of Object.entries({ SIGHUP: 129, SIGINT: 130, SIGQUIT: 131, SIGTERM: 143 }))
    process.on(signal, () => exit(status));
}

/** Tells bin.mjs, which outlives this process when that is stopped. */
export function tellSupervisor(
  news: { partial: string } | { saved: string; isKept: boolean } | { closed: 1 | 2 },
): void {
  if (process.connected) process.send?.(news, () => undefined);
}

export const noteSaved = (file: string, isKept: boolean): void => tellSupervisor({ saved: printable(file), isKept });
