import { mkdirSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { Ajv2020 } from 'ajv/dist/2020.js';
import { beforeAll, describe, expect, test } from 'vitest';
import { ROOT, workspace } from '../helpers.js';
import { blocksIn, PAGES } from '../manual.js';

const { folder, path, spawn, write } = workspace();
const { devDependencies, exports } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
const env = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^(VITEST|npm_(?!config_(registry|cafile)))/.test(name)),
);
let tarball: string;

function succeeds(command, cwd) {
  const { status, stdout, stderr } = spawn('sh', ['-ec', command], { cwd, env });
  expect(status, `${command}\n${stdout}${stderr}`).toBe(0);
  return stdout;
}

function install(name, ...packages) {
  mkdirSync(path(name));
  write(`${name}/package.json`, '{ "type": "module" }');
  return succeeds(`npm install --prefer-offline ${packages.join(' ')} 2>&1`, path(name));
}

beforeAll(() => {
  tarball = path(JSON.parse(succeeds(`npm pack --json --pack-destination ${folder}`, ROOT))[0].filename);
  install('packed', tarball, `vitest@${devDependencies.vitest}`, `typescript@${devDependencies.typescript}`);
});

test('publint and arethetypeswrong are clean', () => {
  expect(succeeds(`npx publint run --strict ${tarball}`, ROOT)).toContain('All good');
  succeeds(`npx attw --profile esm-only ${tarball}`, ROOT);
});

test('the tarball has no install script to warn of', () => {
  expect(install('alone', tarball)).not.toMatch(/script/i);
});

test('installed from a git URL, the command works', () => {
  install('from-git', `git+${pathToFileURL(ROOT)}`);
  expect(succeeds('npx heap-oracle check src-parallel --runs 20', path('from-git'))).toContain('✓ src-parallel');
  succeeds(`node -e "import('heap-oracle/model').then((model) => model.initialMemory())"`, path('from-git'));
});

test('every export has types, and every TypeScript starter passes strict tsc', () => {
  const entries = Object.keys(exports).filter((entry) => !entry.endsWith('.json'));
  write(
    'packed/all.ts',
    entries.map((entry, index) => `export * as entry${index} from 'heap-oracle${entry.slice(1)}';`).join('\n'),
  );
  succeeds(
    'for kind in allocator compact-fit short-term regions compactor; do npx heap-oracle init typescript starters --kind $kind; done',
    path('packed'),
  );
  succeeds(
    'npx tsc --strict --noEmit --skipLibCheck --module nodenext --target es2023 all.ts starters/*.ts',
    path('packed'),
  );
});

test('vectors fit their own schema', () => {
  succeeds('npx heap-oracle vectors --runs 20', path('packed'));
  const read = (name) => JSON.parse(readFileSync(path(`packed/vectors/${name}`), 'utf8'));
  const validate = new Ajv2020({ strict: false }).compile(read('vectors.schema.json'));
  const files = readdirSync(path('packed/vectors')).filter((name) => !name.includes('schema'));
  expect(files.map((name) => [read(name).vectors.length, validate(read(name)) || validate.errors])).toEqual(
    new Array(8).fill([20, true]),
  );
});

test('every command has an example in its help', () => {
  const commands = [...succeeds('npx heap-oracle --help', path('packed')).matchAll(/^ {2}(?!help)([a-z]+) \[/gm)].map(
    ([, name]) => name,
  );
  expect(commands).toHaveLength(9);
  for (const name of commands)
    expect(succeeds(`node node_modules/.bin/heap-oracle ${name} --help`, path('packed'))).toContain(
      `Examples:\n  heap-oracle ${name}`,
    );
});

describe('the manual', () => {
  test.each(PAGES.filter((page) => blocksIn(page).some(({ mark }) => mark?.startsWith('run'))))(
    '%s can be followed',
    (page) => {
      const own = `packed/${page.replace(/\W/g, '-')}`;
      mkdirSync(path(own));
      write(`${own}/package.json`, '{ "type": "module" }');
      symlinkSync(path('packed/node_modules'), path(`${own}/node_modules`));
      for (const { mark, text } of blocksIn(page)) {
        const name = /^run: (\S+)$/.exec(mark ?? '')?.[1];
        if (name) write(`${own}/${name}`, text);
        if (mark === 'run' || name?.endsWith('.mjs')) succeeds(name ? `node ${name}` : text, path(own));
      }
    },
  );
});
