import type { Line } from './outline.js';

const NOTHING = '\0';

/** A part of a template that may be absent. A line with nothing else goes with it. */
export const when = (condition: unknown, text: string): string => (condition ? text : NOTHING);

export function tidied(source: string): string {
  return source
    .split('\n')
    .filter((line) => !line.includes(NOTHING) || line.replaceAll(NOTHING, '').trim() !== '')
    .join('\n')
    .replaceAll(NOTHING, '')
    .replace(/\n{3,}/g, '\n\n');
}

/** The lines of a function's body. `textOf` is told how many loops are around a line. */
export function indented(lines: readonly Line[], unit: string, textOf: (line: Line, depth: number) => string): string {
  let depth = 0;
  return lines
    .map((line) => {
      if (line.type === 'done') depth -= 1;
      const text = unit.repeat(depth + 1) + textOf(line, depth);
      if (line.type === 'repeat') depth += 1;
      return text;
    })
    .join('\n');
}

/** Among more blocks than this, it pays to know the span of their addresses. */
export const A_CROWD = 1000;

/** No more marks are ever live, since a mark's name cannot be used twice. */
export const markCount = (lines: readonly Line[]): number =>
  lines.filter((line) => line.type === 'call' && line.helper === 'do_arena_mark').length;
