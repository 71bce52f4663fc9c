import { expect, test } from 'vitest';
import { heapsWithin } from '../properties/compaction/explore/heaps.js';
import { explore } from '../properties/explore.js';
import { caseSize } from '../spec/case.js';
import { workspace } from './helpers.js';

const { json } = workspace();

/** Each of n objects has 0, 1 or 2 fields, each of which is null or one of n; any subset are roots. */
const closedFormula = (n) => (1 + (n + 1) + (n + 1) ** 2) ** n * 2 ** n;

test('every heap of up to 3 objects, with and without a dense prefix, in every serial collector', () => {
  const { cases, violations } = json(['explore', 'lisp2', 'jonkers', 'src', 'compressor']);
  expect(violations).toEqual([]);
  expect(cases).toBe(2 * [0, 1, 2, 3].reduce((sum, n) => sum + closedFormula(n), 0));
});

test('the numbering gives each heap once', () => {
  const { count, graphAt } = heapsWithin({ objects: 2, references: 2 });
  expect(new Set(Array.from({ length: count }, (_, index) => JSON.stringify(graphAt(index, 0)))).size).toBe(
    closedFormula(2),
  );
  expect(heapsWithin({ objects: 4, references: 2 }).count).toBe(14_776_336);
});

test.each([
  ['self-pointer-not-threaded', 2],
  ['pinned-object-slides', 2],
  ['freed-before-finalizer', 1],
  ['kappa-plus-one', 3],
  ['extension-one-short', 2],
  ['missing-barrier', 1],
])('it finds %s at size %i', async (fault, size) => {
  const [found] = (await explore([fault])).flatMap(({ counterexamples }) => counterexamples);
  expect(caseSize(found.case)).toBe(size);
});
