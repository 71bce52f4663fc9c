import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join, parse } from 'node:path';
import { Argument } from 'commander';
import { writeWhole } from '../../properties/engine/store.js';
import { shellWord } from '../../properties/subjects/child.js';
import { badInput } from '../../spec/errors.js';
import { type Define, examples } from '../options.js';
import type { Outcome } from '../output.js';

interface Language {
  readonly extension: string;
  readonly adapter?: string;
  commands(path: string): string[];
}

function compiledBy(compiler: string): Language['commands'] {
  return (path) => {
    const program = shellWord(`${path.startsWith('/') ? '' : './'}${path.replace(/\.\w+$/, '')}`);
    return [`${compiler} -o ${program} ${shellWord(path)}`, `npx heap-oracle check --exec ${shellWord(program)}`];
  };
}

const LANGUAGES: Readonly<Record<string, Language>> = {
  c: { extension: '.c', adapter: 'heap_oracle.h', commands: compiledBy('cc -g') },
  rust: { extension: '.rs', adapter: 'heap_oracle.rs', commands: compiledBy('rustc -O -C debug-assertions') },
  python: {
    extension: '.py',
    adapter: 'heap_oracle.py',
    commands: (path) => [`npx heap-oracle check --exec ${shellWord(`python3 ${shellWord(path)}`)}`],
  },
  typescript: { extension: '.ts', commands: (path) => [`npx heap-oracle check --module ${shellWord(path)}`] },
};

const KINDS = ['allocator', 'arena', 'compact-fit', 'short-term', 'regions', 'compactor', 'gc'];

export const defineInit: Define = (command, act) => {
  command
    .description('write a small subject that passes, for you to put your own code in')
    .addArgument(new Argument('<language>').choices(Object.keys(LANGUAGES)))
    .argument('[dir]', 'where to write it', '.')
    .option('--kind <kind>', KINDS.join(', '), 'allocator')
    .action((language: string, folder: string, { kind }: { kind: string }) =>
      act(async () => init(language, folder, kind)),
    );
  examples(
    command,
    'init c my-allocator',
    'init c --kind arena',
    'init rust',
    'init c --kind gc',
    'init typescript --kind compactor',
  );
};

function init(name: string, folder: string, kind: string): Outcome {
  const { extension, adapter, commands } = LANGUAGES[name];
  const starters = new URL(`../../../examples/${name}/`, import.meta.url);
  const kinds = KINDS.filter((candidate) => readdirSync(starters).some((file) => parse(file).name === candidate));
  if (!kinds.includes(kind))
    throw badInput(
      `the starters in ${name} are ${kinds.join(', ')}${name === 'rust' ? '' : '; its adapter serves every kind'}`,
    );
  const files = [`${kind}${extension}`, ...(adapter ? [adapter] : [])].map((file) => {
    return { path: join(folder, file), content: readFileSync(new URL(file, starters), 'utf8') };
  });
  const taken = files.find(({ path, content }) => existsSync(path) && !hasContent(path, content));
  if (taken) throw badInput('it exists, and was left as it is; nothing was written', taken.path);
  for (const { path, content } of files) writeWhole(path, content);
  const paths = files.map(({ path }) => path);
  const next = commands(paths[0]);
  return {
    violated: false,
    json: { files: paths, commands: next },
    text: [`Wrote ${paths.join(' and ')}. Check it with:`, '', ...next.map((line) => `  ${line}`)],
  };
}

function hasContent(path: string, content: string): boolean {
  try {
    return readFileSync(path, 'utf8') === content;
  } catch {
    return false;
  }
}
