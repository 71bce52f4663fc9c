import { expect, test } from 'vitest';
import { runCampaign } from '../../properties/engine/campaign.js';
import { hunt } from '../../properties/engine/hunt.js';
import { isMinimal } from '../../properties/engine/shrink.js';
import { FAULTS } from '../../properties/families.js';
import { caseSize } from '../../spec/case.js';
import { parseHeap, parseTrace } from '../../spec/index.js';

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

test('a hunt whose first failure is a hang in a large heap goes on to a small case', async () => {
  const { counterexample } = await hunt(named('filler-scanned-as-live'), 14);
  expect(counterexample.originalSize).toBeLessThanOrEqual(30);
});

const times = (count, line) => Array.from({ length: count }, (_, index) => line(index));

test.each([
  [
    'failed-realloc-frees',
    'blocks that fill the memory',
    parseTrace([...times(255, (index) => `malloc o${index} 120`), 'realloc o0 200', 'malloc last 120']),
  ],
  [
    'allowance-one-too-large',
    'objects that make up the allowance',
    parseHeap([
      'space old dead-ratio=1',
      'object dead',
      ...times(50, (index) => `object o${index} refs=o${(index + 1) % 50}`),
      'root o0',
    ]),
  ],
])('%s shrinks from a given case of %s', async (name, _, given) => {
  const { counterexamples } = await runCampaign(await named(name).checks(), { runs: 0, cases: [given] });
  expect(counterexamples[0].originalSize).toBeGreaterThan(50);
  expect(caseSize(counterexamples[0].case)).toBeLessThanOrEqual(10);
});
