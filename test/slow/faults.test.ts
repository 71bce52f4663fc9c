import { expect, test } from 'vitest';
import { FAULTS, hunt } from '../../properties/faults/catalogue.js';
import { isMinimal } from '../../properties/runner/shrink.js';
import { caseSize } from '../../spec/case.js';

const named = (name) => FAULTS.find((fault) => fault.name === name);

test.each(FAULTS)('$name is found, and no single step or object can go', async (fault) => {
  expect((await hunt(fault, 1)).minimal).toBe(true);
});

test('a counterexample with a step to spare is not minimal', async () => {
  const fault = named('extension-one-short');
  const { counterexample } = await hunt(fault, 1);
  const operations = [{ type: 'collect' }, ...counterexample.case.operations];
  const [check] = await fault.checks();
  expect(await isMinimal(check, { ...counterexample, case: { ...counterexample.case, operations } }, 300)).toBe(false);
});

test.each([
  ['filler-scanned-as-live', 14, 'a hang in a heap of 541 objects'],
  ['allowance-one-too-large', 10, 'a heap that needs its allowance'],
  ['failed-realloc-frees', 8, 'hundreds of blocks that fill the memory'],
  ['kappa-plus-one', 7, 'hundreds of blocks that fill pages'],
])('%s with seed %i comes out small from %s', async (name, seed) => {
  expect(caseSize((await hunt(named(name), seed)).counterexample.case)).toBeLessThanOrEqual(12);
});
