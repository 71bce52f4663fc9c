import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import {
  Compressor,
  createCompactFit,
  Jonkers,
  Lisp2,
  loadHeap,
  Mutator,
  readHeap,
  ShortTermMemory,
  Src,
} from '../impl/index.js';
import { ParallelSrc } from '../impl/parallel.js';
import { initialMemory, slide, step } from '../model/index.js';
import { heapDifference } from '../properties/compaction/rules/heap-difference.js';
import { arbitraryTrace } from '../properties/index.js';
import { layOut, OracleError, parseHeap, parseTrace } from '../spec/index.js';
import { thrownBy } from './helpers.js';

const oldSpace = (capacityWords) => ({
  spaces: [{ role: 'old', capacityWords, deadRatio: 0 }],
  roots: 2,
  tenuringAge: 1,
  largeWords: 99,
});

test.each([Lisp2, Jonkers, Src, Compressor])('a full heap is a typed error and stays usable under %o', (Collector) => {
  const mutator = new Mutator(oldSpace(8), { collector: (heap) => new Collector(heap) });
  mutator.allocate(0, 0, 3);
  mutator.set(0, 2, 77);
  const error = thrownBy(() => mutator.allocate(1, 0, 2));
  expect(error).toBeInstanceOf(OracleError);
  expect(error.code).toBe('heap-full');
  mutator.allocate(1, 0, 1);
  expect(mutator.get(0, 2)).toBe(77);
});

describe('parallel SRC', () => {
  const lines = Array.from(
    { length: 30_000 },
    (_, index) =>
      `object o${index} refs=o${(index * 2 + 1) % 30_000},o${(index * 7) % 30_000} size=${4 + (index % 97)} hash=${index % 3}`,
  );
  const heap = layOut(
    parseHeap([
      ...lines.flatMap((line, index) => (index % 11 === 0 ? [line, `object dead${index}`] : [line])),
      'root o0',
    ]).graph,
  );

  test.each([1, 2, 3, 4, 5, 6, 7, 8])('gives the meaning on a heap of many blocks with %i workers', (workers) => {
    const flat = loadHeap({ ...heap, spaces: [{ ...heap.spaces[0], deadRatio: 0.1 }] }, true);
    new ParallelSrc(flat, {
      workers,
      blockWords: 64,
      overflowBound: workers % 2 === 0 ? 1000 : Number.POSITIVE_INFINITY,
    }).collect();
    expect(
      heapDifference(slide({ ...heap, spaces: [{ ...heap.spaces[0], deadRatio: 0.1 }] }), readHeap(flat)),
    ).toBeUndefined();
  });
});

describe('a stale handle never reads the object that took its place', () => {
  test('in compact-fit', () => {
    const fit = createCompactFit();
    const stale = fit.malloc(8);
    const address = fit.dereference(stale);
    fit.free(stale);
    expect(fit.dereference(fit.malloc(8))).toBe(address);
    expect(thrownBy(() => fit.read(stale, new Uint8Array(8))).code).toBe('dead-object');
    expect(thrownBy(() => fit.free(stale)).code).toBe('double-free');
  });

  test('in a region', () => {
    const memory = new ShortTermMemory();
    const stale = memory.mallocOnClock(8);
    const address = memory.dereference(stale);
    memory.tick();
    expect(memory.dereference(memory.mallocOnClock(8))).toBe(address);
    expect(thrownBy(() => memory.read(stale, new Uint8Array(8))).code).toBe('dead-object');
  });

  test.each([{}, { allocator: 'regions' }])('nor does a live one read past its end, with %j', (config) => {
    const memory = new ShortTermMemory(config);
    expect(thrownBy(() => memory.read(memory.malloc(8), new Uint8Array(8), 1)).code).toBe('bad-index');
  });
});

test('the model leaves its argument as it was', () => {
  const snapshot = (state) => JSON.stringify(state);
  let state = initialMemory({ collection: 'lazy', pageBytes: 32 });
  for (const operation of parseTrace(
    'clock c\nmalloc a 8\nmalloc b 8 on c\nrefresh a 0\nthread t\ntick global\ntick\ntick c\nt: end',
  ).operations) {
    const before = snapshot(state);
    const next = step(state, operation).state;
    expect(snapshot(state)).toBe(before);
    expect(snapshot(next)).not.toBe(before);
    state = next;
  }
});

test('generated traces hold no misuse that only the model could refuse', () => {
  const codes = new Set();
  for (const { config, operations } of fc.sample(arbitraryTrace('regions'), { seed: 1, numRuns: 150 })) {
    let state = initialMemory(config);
    for (const operation of operations) {
      const next = step(state, operation);
      state = next.state;
      codes.add(next.events[0]?.code);
    }
  }
  expect(codes).toContain('dead-object');
  expect(codes).not.toContain('name-in-use');
});
