import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, normalize, sep } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT } from './helpers.js';

const MAY_IMPORT = {
  spec: ['spec'],
  model: ['spec', 'model'],
  impl: ['spec', 'impl'],
  properties: ['spec', 'model', 'impl', 'properties'],
  cli: ['spec', 'model', 'impl', 'properties', 'cli'],
};

function importsOf(layer) {
  return readdirSync(join(ROOT, layer), { recursive: true })
    .filter((name) => name.endsWith('.ts'))
    .flatMap((name) => {
      const source = readFileSync(join(ROOT, layer, name), 'utf8');
      return [...source.matchAll(/(?:\sfrom |\bimport[ (])'([^']+)'/g)].map(([, target]) => {
        const file = join(layer, name);
        return {
          file,
          target: target.startsWith('.') ? normalize(join(dirname(file), target)) : target,
          isOurs: target.startsWith('.'),
        };
      });
    });
}

test.each(Object.entries(MAY_IMPORT))('%s imports only from %j', (layer, allowed) => {
  const ours = importsOf(layer).filter(({ isOurs }) => isOurs);
  expect(ours.length).toBeGreaterThan(0);
  expect(ours.filter(({ target }) => !allowed.includes(target.split(sep)[0]))).toEqual([]);
});

test('spec, model and the serial part of impl use neither Node nor a test framework', () => {
  const serial = ['spec', 'model', 'impl'].flatMap(importsOf).filter(({ file }) => !/^impl.*parallel/.test(file));
  const packages = new Set(serial.filter(({ isOurs }) => !isOurs).map(({ target }) => target));
  expect([...packages].sort()).toEqual(['immer', 'immutable', 'ts-pattern', 'zod']);
  expect(serial.filter(({ target }) => /^impl.*parallel/.test(target))).toEqual([]);
});

test('only the vitest entry loads vitest', () => {
  const files = Object.keys(MAY_IMPORT)
    .flatMap(importsOf)
    .filter(({ target }) => target === 'vitest');
  expect(files.map(({ file }) => file)).toEqual([join('properties', 'register-tests.ts')]);
});
