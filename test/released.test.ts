import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { slide } from '../model/index.js';
import { FAULTS } from '../properties/families.js';
import { traceVector } from '../properties/vectors.js';
import { caseText, formatCounterexample, parseCase, parseCounterexample, RULES } from '../spec/index.js';
import { vectorsSchema } from '../spec/vectors.js';
import { released, releasedJson, SURFACE } from './released.js';

const asJson = (value) => JSON.parse(JSON.stringify(value));

test.each(Object.entries(SURFACE.exports))('%s still exports every name', async (entry, names) => {
  expect(Object.keys(await import(entry))).toEqual(expect.arrayContaining(names));
});

test.each(Object.entries(SURFACE.members))('%s still has every method', async (place, members) => {
  const [entry, name] = place.split(' ');
  const { prototype } = (await import(entry))[name];
  expect(members.filter((member) => !(member in prototype))).toEqual([]);
});

test('every rule and seeded fault that a command or a stored file may name is still there', () => {
  expect(Object.keys(RULES)).toEqual(expect.arrayContaining(SURFACE.rules));
  expect(FAULTS.map(({ name }) => name)).toEqual(expect.arrayContaining(SURFACE.faults));
});

test.each(readdirSync(released('counterexamples')))('the counterexample %s opens whole', (name) => {
  const text = readFileSync(released('counterexamples', name), 'utf8');
  const { version, ...stored } = JSON.parse(text);
  expect(JSON.parse(formatCounterexample(parseCounterexample(text)))).toMatchObject(stored);
});

test.each(['trace', 'heap'])('a typed %s with every kind of line opens whole', (kind) => {
  expect(caseText(parseCase(kind, readFileSync(released(`typed/all.${kind}`), 'utf8')))).toEqual(SURFACE.typed[kind]);
});

test.each(readdirSync(released('vectors')))(
  "the vectors of %s fit the schema, and have the model's answers",
  (name) => {
    const file = releasedJson('vectors', name);
    expect(vectorsSchema.parse(file)).toMatchObject(file);
    for (const vector of file.vectors) {
      if (vector.kind === 'heap') expect(asJson(slide(vector.before))).toMatchObject(vector.after);
      else {
        const config = { ...vector.config, kappa: vector.config.kappa ?? Number.POSITIVE_INFINITY };
        const operations = vector.steps.map(({ operation }) => operation);
        expect(asJson(traceVector({ kind: 'trace', config, operations }))).toMatchObject(vector);
      }
    }
  },
);
