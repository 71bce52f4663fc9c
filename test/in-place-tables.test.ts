import fc from 'fast-check';
import { expect, test } from 'vitest';
import { initialMemory, step, usageOf } from '../model/index.js';
import { arbitraryTrace } from '../properties/index.js';
import { InPlaceTables } from '../properties/short-term/in-place-tables.js';

const listed = (table) => {
  const keys = [...table].map(([key]) => key).sort();
  return JSON.stringify([table.size, keys, keys.map((key) => table.get(key))]);
};
const contents = ({ lifetimes, descriptors, fit, objects }) =>
  [lifetimes.names, lifetimes.holders, descriptors.counters, fit.blocks, objects].map(listed);

test.each(['compact-fit', 'short-term', 'regions'])('in-place tables equal persistent ones on %s', (system) => {
  const property = fc.property(arbitraryTrace(system), ({ config, operations }) => {
    const tables = new InPlaceTables();
    let [plain, twin] = [initialMemory(config), tables.adopt(initialMemory(config))];
    for (const operation of operations.slice(0, 80)) {
      const [expected, actual] = [step(plain, operation), step(twin, operation)];
      expect(JSON.stringify(actual.events)).toBe(JSON.stringify(expected.events));
      expect([contents(twin), contents(actual.state)].join()).toBe([contents(plain), contents(expected.state)].join());
      if (actual.state === twin) tables.undo();
      tables.forget();
      expect(listed(actual.state.fit.pages)).toBe(listed(expected.state.fit.pages));
      [plain, twin] = [expected.state, actual.state];
    }
    expect(usageOf(twin)).toEqual(usageOf(plain));
  });
  fc.assert(property, { seed: 1, numRuns: 25 });
});

test('a table from an earlier step refuses to be read', () => {
  const tables = new InPlaceTables();
  const first = tables.adopt(initialMemory());
  step(first, { type: 'malloc', object: 'a', size: 8 });
  tables.forget();
  expect(() => usageOf(first)).toThrow('earlier step');
});
