// Holds Stryker's survivors against their explanations.

import { readFileSync } from 'node:fs';

export const EXPLANATIONS = JSON.parse(readFileSync(new URL('survivors.json', import.meta.url), 'utf8'));

const KINDS = {
  equivalent: 'it computes the same',
  cost: 'it gives the same results, at another cost in time or side memory',
  guard: 'it weakens a guard that correct code never trips',
  different: 'it behaves differently, where no property reaches',
};

const brief = (code) => code.replace(/\s+/g, ' ').slice(0, 72);

/** Names a mutant by its code and which occurrence of that it is, so that an explanation outlives edits elsewhere in the file. */
export function nameOf(source, { location: { start, end }, replacement }) {
  const lines = source.split('\n');
  const offsetOf = ({ line, column }) =>
    lines.slice(0, line - 1).reduce((sum, text) => sum + text.length + 1, column - 1);
  const code = source.slice(offsetOf(start), offsetOf(end));
  const occurrence = source.slice(0, offsetOf(start)).split(code).length;
  return `${brief(code)}${occurrence > 1 ? ` (${occurrence})` : ''} → ${brief(replacement)}`;
}

export function report({ files }, explanations = EXPLANATIONS) {
  const parts = new Map();
  const kinds = Object.fromEntries(Object.keys(KINDS).map((kind) => [kind, 0]));
  const unexplained = [];
  const stale = [];
  for (const [file, { source, mutants }] of Object.entries(files)) {
    const tried = mutants.filter(({ status }) => status !== 'Ignored');
    const survivors = tried.filter(({ status }) => status !== 'Killed' && status !== 'Timeout');
    for (const part of [file.match(/^impl.compaction.parallel|^\w+/)[0], 'all']) {
      const [count, killed] = parts.get(part) ?? [0, 0];
      parts.set(part, [count + tried.length, killed + tried.length - survivors.length]);
    }
    const unused = (explanations[file] ?? []).flatMap(({ kind, mutants: names }) =>
      names.map((name) => ({ kind, name })),
    );
    for (const mutant of survivors) {
      const name = nameOf(source, mutant);
      const index = unused.findIndex((known) => known.name === name);
      if (index < 0) unexplained.push(`Not explained: ${file}:${mutant.location.start.line}  ${name}`);
      else kinds[unused.splice(index, 1)[0].kind] += 1;
    }
    stale.push(...unused.map(({ name }) => `Explained, but no survivor: ${file}  ${name}`));
  }
  const lines = [
    ...[...parts]
      .sort()
      .map(
        ([part, [count, killed]]) => `${part}: ${killed} of ${count} killed, ${((100 * killed) / count).toFixed(1)}%`,
      ),
    ...Object.entries(kinds).map(([kind, count]) => `${count} survive as ${kind}: ${KINDS[kind]}`),
    ...stale,
    ...unexplained,
  ];
  return { lines, unexplained: unexplained.length };
}
