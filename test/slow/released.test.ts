import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { ROOT, workspace } from '../helpers.js';
import { argumentsOf, released, releasedJson, SURFACE } from '../released.js';

const { json, oracle, spawn, write } = workspace();

/** The path and type of each value. The keys of a tally are data, not fields. */
function fieldsOf(value, path = '') {
  if (value === null) return [];
  if (Array.isArray(value)) return [`${path}: array`, ...value.flatMap((item) => fieldsOf(item, `${path}[]`))];
  const hasFields = typeof value === 'object' && !/(situations|checked)$/i.test(path);
  const inner = hasFields ? Object.entries(value).flatMap(([key, item]) => fieldsOf(item, `${path}.${key}`)) : [];
  return [`${path}: ${typeof value}`, ...inner];
}

test.each(Object.entries(SURFACE.flags))('%s still takes every flag', (command, flags) => {
  expect(oracle([command, '--help']).stdout.match(/--[a-z-]+/g)).toEqual(expect.arrayContaining(flags));
});

test.each(SURFACE.shapes)('$command --json has the same status and fields', ({ command, status, fields }) => {
  const today = oracle([...argumentsOf(command), '--json']);
  const found = fieldsOf(JSON.parse(today.stdout));
  expect([today.status, fields.filter((field) => !found.includes(field))]).toEqual([status, []]);
});

test.each(SURFACE.results)('$command --json has the same values', ({ command, json: { rulesChecked, ...values } }) => {
  const today = json(argumentsOf(command));
  expect(today).toMatchObject({ status: 0, ...values });
  expect(today.rulesChecked ?? []).toEqual(expect.arrayContaining(rulesChecked ?? []));
});

test.each([
  'programs/bump.ts',
  'examples/assemblyscript-tlsf.mjs',
  ...readdirSync(released('examples/typescript')).map((name) => `examples/typescript/${name}`),
])('%s still passes', (file) => {
  const { status, violations, subjects } = json(['check', '--module', released(file), '--seed', '1', '--runs', '10']);
  expect([status, violations]).toEqual([0, []]);
  expect(Object.keys(subjects[0].checked).length).toBeGreaterThan(6);
});

test.each(readdirSync(released('counterexamples')))('the counterexample %s still fails its rule', (name) => {
  const { subject, outside, violation } = releasedJson('counterexamples', name);
  const compactor = readFileSync(released('examples/typescript/compactor.ts'), 'utf8');
  const modules = {
    '@thi.ng/malloc': released('examples/thi-ng-malloc.mjs'),
    'my-compactor': write('broken.ts', compactor.replace('.start <= address', '.start < address')),
  };
  const { status, violations } = json([
    'replay',
    released('counterexamples', name),
    ...(outside ? ['--module', modules[subject]] : []),
  ]);
  expect([status, violations.map(({ rule }) => rule)]).toEqual([1, expect.arrayContaining([violation.rule])]);
});

test.each(['model.mjs', 'property.mjs'])("the manual's %s still runs", (name) => {
  expect(spawn(process.execPath, [released('programs', name)])).toMatchObject({ status: 0, stderr: '' });
});

test('every exported type is still there, and the examples still pass strict tsc', () => {
  const files = ['programs', 'examples/typescript'].flatMap((folder) =>
    readdirSync(released(folder)).flatMap((name) => (name.endsWith('.ts') ? [released(folder, name)] : [])),
  );
  const flags = '--strict --noEmit --skipLibCheck --module nodenext --target es2023 --types node'.split(' ');
  const { status, stdout } = spawn(process.execPath, ['node_modules/typescript/bin/tsc', ...flags, ...files], {
    cwd: ROOT,
  });
  expect([status, stdout]).toEqual([0, '']);
});
