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
      return [...source.matchAll(/(?:(import type [^;]*?)?\sfrom |\bimport[ (])'([^'\s]+)'/g)].map(
        ([, types, target]) => {
          const file = join(layer, name);
          return {
            file,
            target: target.startsWith('.') ? normalize(join(dirname(file), target)) : target,
            isType: types !== undefined,
            isOurs: target.startsWith('.'),
          };
        },
      );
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

const FAMILIES = ['allocator', 'short-term', 'compaction', 'gc'];
const BELOW_FAMILIES = ['engine', 'subjects', 'report', 'family.js'];
const ROOMS = {
  engine: ['engine'],
  subjects: ['engine', 'subjects'],
  report: ['engine', 'subjects', 'report'],
  allocator: [...BELOW_FAMILIES, 'allocator'],
  gc: [...BELOW_FAMILIES, 'gc'],
  'short-term': [...BELOW_FAMILIES, 'short-term', 'allocator'],
  compaction: [...BELOW_FAMILIES, 'compaction', 'gc'],
};

test.each(Object.entries(ROOMS))('in properties, %s imports only from %j', (room, allowed) => {
  const inside = importsOf(join('properties', room)).filter(({ target }) => target.startsWith(`properties${sep}`));
  expect(inside.length).toBeGreaterThan(0);
  expect(inside.filter(({ target }) => !allowed.includes(target.split(sep)[1]))).toEqual([]);
});

test('properties has no other rooms, and each family has the same ones', () => {
  const folders = readdirSync(join(ROOT, 'properties')).filter((name) => !name.includes('.'));
  expect(folders.sort()).toEqual(Object.keys(ROOMS).sort());
  for (const family of FAMILIES)
    expect(readdirSync(join(ROOT, 'properties', family))).toEqual(
      expect.arrayContaining(['family.ts', 'subject.ts', 'generate', 'rules', 'faults', 'picture.ts']),
    );
});

test('no files import each other in a circle, except for types', () => {
  const graph = new Map();
  for (const { file, target, isOurs, isType } of Object.keys(MAY_IMPORT).flatMap(importsOf))
    if (isOurs && !isType) graph.set(file, [...(graph.get(file) ?? []), target.replace(/js$/, 'ts')]);
  const done = new Set();
  const circles = [];
  const visit = (file, path) => {
    if (path.includes(file)) circles.push([...path.slice(path.indexOf(file)), file].join(' → '));
    else if (!done.has(file)) for (const next of graph.get(file) ?? []) visit(next, [...path, file]);
    done.add(file);
  };
  for (const file of graph.keys()) visit(file, []);
  expect(circles).toEqual([]);
});
