import { describe, expect, test } from 'vitest';
import { peakGrossBytes } from '../bench/experiments/reaps.js';
import { portLog } from '../cli/log-to-short-term.js';
import { ShortTermMemory } from '../impl/index.js';
import { addressOfObject, initialMemory, step } from '../model/short-term/machine.js';
import { grossBytes, usageOf } from '../model/short-term/usage.js';
import { runCampaign } from '../properties/engine/campaign.js';
import { builtInChecks, FAULTS } from '../properties/families.js';
import { parseTrace } from '../spec/index.js';
import { thrownBy } from './helpers.js';

const traceOf = (lines) => parseTrace(['config allocator reaps', 'config region-page-bytes 128', ...lines.split('; ')]);

function modelAfter(lines) {
  const { config, operations } = traceOf(lines);
  return operations.reduce((state, operation) => step(state, operation).state, initialMemory(config));
}

const offsetOf = (state, name) => addressOfObject(state, name) - 2 ** 31 - 8;
const FIVE = 'malloc a 24; malloc b 0; malloc c 8; malloc d 0; malloc e 8; malloc f 0';

describe('a reap places a block', () => {
  test.each([
    ['in the smallest hole with room', `${FIVE}; free c; free a; malloc x 1`, 40],
    ['in the newest of equal holes', `${FIVE}; free c; free e; malloc x 8`, 64],
    ['in the rest of a hole that was split', `${FIVE}; free a; malloc y 8; malloc x 8`, 16],
    ['in three blocks that have become one hole', `${FIVE}; free c; free e; free d; malloc x 32`, 40],
    ['in fresh room if no hole has enough', `${FIVE}; free c; free e; malloc x 9`, 88],
    ['in the page before, once the last is empty', 'malloc a 8; malloc b 120; free b; malloc x 8', 16],
    ["never in another reap's hole", `region r; ${FIVE}; free a; malloc x 8 in r`, 128],
  ])('%s', (_, lines, offset) => {
    expect(offsetOf(modelAfter(lines), 'x')).toBe(offset);
  });
});

test('holes count as free blocks, and go with their reap', () => {
  expect(usageOf(modelAfter(`${FIVE}; free a; free e`)).waste.freeBlocks).toBe(48);
  expect(usageOf(modelAfter(`${FIVE}; free a; tick`))).toMatchObject({ grossBytes: 0, waste: { freeBlocks: 0 } });
});

test('a free in a reap ends a refreshed object, and its handle stays stale when the address serves again', () => {
  const memory = new ShortTermMemory({ allocator: 'reaps' });
  const [stale] = [memory.malloc(8), memory.malloc(8)];
  const address = memory.dereference(stale);
  memory.refresh(stale, 5);
  memory.free(stale);
  expect(memory.dereference(memory.malloc(8))).toBe(address);
  expect(thrownBy(() => memory.read(stale, new Uint8Array(8))).code).toBe('dead-object');
  expect(thrownBy(() => memory.free(stale)).code).toBe('double-free');
});

test.each(Array.from({ length: 10 }, (_, index) => index - 1))(
  'a payload that ends like the hole in row %i is not taken for it',
  (row) => {
    const memory = new ShortTermMemory({ allocator: 'reaps' });
    const [first, second, , kept, freed] = Array.from({ length: 6 }, () => memory.malloc(8));
    memory.free(second);
    memory.free(first);
    memory.write(kept, new Uint8Array(Int32Array.of(~row, ~row).buffer));
    memory.free(freed);
    expect(memory.audit().usage).toMatchObject({ netBytes: 24, waste: { freeBlocks: 48 } });
  },
);

test('reaps have no roomiest page', () => {
  expect(() => new ShortTermMemory({ allocator: 'reaps', regionPolicy: 'roomiest-page' })).toThrow('must be last-page');
});

const wasteCheck = builtInChecks('reaps').filter(({ name }) => name === 'waste');
const replay = (checks, lines) => runCampaign(checks, { runs: 0, cases: [traceOf(lines)] });

test('the bound on holes is met by holes just too small on both sides of every object', async () => {
  const lines = 'malloc a 8; malloc b 0; malloc c 8; malloc d 0; malloc e 8; free a; free c; free e; malloc x 16';
  const { situations, counterexamples } = await replay(wasteCheck, lines);
  expect(counterexamples).toEqual([]);
  expect(situations['reaps.holes-within-bound is tight']).toBe(1);
});

test.each([
  ['exact-hole-passed-over', 'reaps.holes-are-used-first', 'malloc a 8; malloc b 8; free a; malloc c 8'],
  ['empty-block-skips-holes', 'reaps.holes-within-bound', 'malloc a 8; malloc b 8; free a; malloc c 0'],
  ['empty-page-kept', 'reaps.every-page-holds-an-object', 'malloc a 8; free a'],
  ['hole-ends-bumping', 'reaps.never-more-pages-than-a-region', 'malloc a 8; malloc b 8; free a; malloc c 16'],
])('the fault %s breaks %s', async (name, rule, lines) => {
  const { counterexamples } = await replay(await FAULTS.find((fault) => fault.name === name).checks(), lines);
  expect(counterexamples.map(({ violation }) => violation.rule)).toEqual([rule]);
});

test.each([
  ['compact-fit', 2, 3],
  ['regions', 2, 4],
  ['reaps', 2, 2],
  ['reaps', undefined, 2],
])('the experiment measures a log on %s with a tick every %s calls as the model does', (allocator, every, pages) => {
  const { operations } = parseTrace(
    'malloc a 4000; malloc b 4000; free a; malloc c 4000; free c; realloc b 8; free b'.split('; '),
  );
  const log = { trace: { operations }, lines: operations.map((_, index) => index + 1) };
  let state = initialMemory({ allocator, pageBytes: 4096 });
  const gross = portLog(log, allocator, every).trace.operations.map((operation) => {
    state = step(state, operation).state;
    return grossBytes(state);
  });
  expect([peakGrossBytes(log, allocator, every), Math.max(...gross)]).toEqual([pages * 4096, pages * 4096]);
});
