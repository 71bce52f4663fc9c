import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { explore } from '../../properties/explore.js';
import { ROOT, workspace } from '../helpers.js';

const { json, oracle, patched, path, write } = workspace();
const check = (file, ...more) => json(['check', '--module', file, '--seed', '1', ...more]);

test('@thi.ng/malloc leaks and corrupts, each within 8 steps, in one run', () => {
  const { status, violations } = check(`${ROOT}/examples/thi-ng-malloc.mjs`, '--out', 'thi-ng');
  const shortest = (pattern) =>
    Math.min(
      ...violations
        .filter(({ rule, alsoBreaks = [] }) => pattern.test([rule, ...alsoBreaks].join()))
        .map(({ file }) => JSON.parse(readFileSync(path(file), 'utf8')).case.lines.length),
    );
  expect(status).toBe(1);
  expect(shortest(/nothing-remains/)).toBeLessThanOrEqual(8);
  // One block written over another shows under whichever of these rules looks first.
  expect(shortest(/never-overlap|keep-their-bytes|realloc-keeps-bytes/)).toBeLessThanOrEqual(8);
});

test.each([
  'assemblyscript-tlsf.mjs',
  ...['allocator', 'compact-fit', 'short-term', 'regions', 'compactor'].map((kind) => `typescript/${kind}.ts`),
])('%s raises no false alarm', (file) => {
  const { status, violations, subjects } = check(`${ROOT}/examples/${file}`, '--runs', '600');
  expect([status, violations]).toEqual([0, []]);
  expect(Object.keys(subjects[0].checked).length).toBeGreaterThan(7);
});

test.each([
  ['compact-fit', 'partial.length >= KAPPA', 'partial.length > KAPPA', 'compact-fit.at-most-kappa-partial-pages'],
  ['short-term', 'if (old?.length) draining.push(old);', '', 'short-term.orphans-drain'],
  ['regions', 'if (region.holders === 0) this.recycle', 'this.recycle', 'allocator.live-blocks-count-as-used'],
  ['compactor', 'breaks[middle].start <= address', 'breaks[middle].start < address', 'compaction.graph-preserved'],
])('the %s example fails with a one-line bug', (kind, correct, wrong, rule) => {
  const { violations } = check(patched(`typescript/${kind}.ts`, correct, wrong), '--runs', '200', '--out', kind);
  expect(violations.map((violation) => violation.rule)).toContain(rule);
});

test('the result does not depend on --jobs', () => {
  const run = (jobs) =>
    oracle([
      'check',
      '--module',
      `${ROOT}/examples/thi-ng-malloc.mjs`,
      '--seed',
      '5',
      '--runs',
      '200',
      '--jobs',
      jobs,
      '--out',
      jobs,
    ]).stdout.replaceAll(` ${jobs}/`, ' ');
  const alone = run('1');
  expect(alone).toContain('✗ allocator.nothing-remains');
  expect(run('3')).toBe(alone);
});

test('every state of the small configs and every schedule of two workers holds', () => {
  const { violations, explorations } = json([
    'explore',
    'compact-fit',
    'short-term',
    'regions',
    'reaps',
    'src-parallel',
  ]);
  const reached = (subject) =>
    Object.assign({}, ...explorations.filter((one) => one.subject === subject).map(({ situations }) => situations));
  expect(violations).toEqual([]);
  expect(reached('compact-fit')).toHaveProperty(['a move at κ ≥ 2']);
  expect(reached('short-term')).toHaveProperty(['a ring wraps around']);
  expect(reached('regions')).toHaveProperty(['a ring wraps around']);
  expect(json(['explore', 'mark-without-cas', 'missing-barrier', 'fill-before-evacuation']).violations).toHaveLength(3);
});

test('a subject that drains many retired clocks in turns is given the time', () => {
  const threads = Array.from(
    { length: 20 },
    (_, n) => `thread t${n}\nmalloc o${n} 1\nt${n}: refresh o${n} 10\nt${n}: end`,
  );
  const { status, subjects } = check(
    `${ROOT}/examples/typescript/short-term.ts`,
    '--case',
    write('retired.trace', threads.join('\n')),
  );
  expect([status, subjects[0].checked['short-term.orphans-drain'] > 0]).toEqual([0, true]);
});

test('every heap of up to 2 objects with weak fields, ephemerons, finalizers and pins', async () => {
  const [{ heaps, counterexamples }] = await explore(['weak-and-pinned']);
  expect(counterexamples).toEqual([]);
  expect(heaps).toBe([0, 1, 2].reduce((sum, n) => sum + (4 * (1 + 2 * n + n * n)) ** n * 2 ** n, 0));
});
