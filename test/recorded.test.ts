import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { createCompactFit, ShortTermMemory } from '../impl/index.js';
import { initialMemory, pagesInUse, step } from '../model/index.js';
import { parseTrace } from '../spec/index.js';

const recorded = (name) =>
  readFileSync(new URL(`data/${name}.jsonl`, import.meta.url), 'utf8')
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));

function onModel(config, ops) {
  const seen = { freed: [], moved: [], refused: [], pages: [] };
  let state = initialMemory(config);
  parseTrace(ops).operations.forEach((operation, index) => {
    const result = step(state, operation);
    state = result.state;
    for (const { type, object } of result.events) seen[type]?.push({ step: index + 1, object });
    seen.pages.push(pagesInUse(state));
  });
  return seen;
}

function onImplementation(make, ops) {
  const seen = { freed: [], moved: [], refused: [], pages: [] };
  const names = new Map();
  const ids = new Map();
  const note = (type) => (handle) => seen[type].push({ step: seen.pages.length + 1, object: names.get(handle) });
  const memory = make({ freed: note('freed'), moved: note('moved') });
  for (const { type, object, size, extension, clock } of parseTrace(ops).operations) {
    const actions = {
      malloc: () => names.set(ids.set(object, memory.malloc(size)).get(object), object),
      free: () => memory.free(ids.get(object)),
      clock: () => ids.set(clock, memory.registerClock()),
      refresh: () => memory.refresh(ids.get(object), extension, ids.get(clock)),
      tick: () => memory.tick(ids.get(clock)),
      collect: () => memory.collect(),
    };
    actions[type]();
    seen.pages.push(memory.pagesInUse);
  }
  return seen;
}

describe.each(['model', 'implementation'])('the %s', (side) => {
  const run = (config, make, ops) =>
    side === 'model' ? onModel(config, ops) : onImplementation((listener) => make(config, listener), ops);

  test('frees what libscm freed, in its order', () => {
    const lines = recorded('libscm');
    expect(lines).toHaveLength(80);
    for (const { collection, ops, freed } of lines) {
      expect(run({ collection }, (...given) => new ShortTermMemory(...given), ops)).toMatchObject({
        freed,
        refused: [],
      });
    }
  });

  test('moves what compact-fit moved, and has its pages', () => {
    const lines = recorded('compact-fit');
    expect(lines).toHaveLength(60);
    for (const { kappa, blocksPerPage, ops, moved, pages } of lines) {
      const config = { kappa, minBlockBytes: 32, pageBytes: 32 * blocksPerPage };
      expect(run(config, createCompactFit, ops)).toMatchObject({ moved, pages, refused: [] });
    }
  });
});
