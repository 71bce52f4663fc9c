import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const ROOT = fileURLToPath(new URL('..', import.meta.url));

export const PAGES = [
  'README.md',
  ...readdirSync(join(ROOT, 'docs'), { recursive: true }).map((name) => `docs/${name}`),
].filter((name) => name.endsWith('.md'));

export const textOf = (page) => readFileSync(join(ROOT, page), 'utf8');

/**
 * A block after `<!-- run -->` is run by the shell. One after `<!-- run: NAME -->` is saved, and run too if it is a .mjs file.
 * `<!-- measure -->` marks a command of a checkout that takes too long for CI.
 */
export const blocksIn = (page) =>
  [...textOf(page).matchAll(/(?:<!-- (.*) -->\n+)?^```(\w*)\n([\s\S]*?)^```/gm)].map(([, mark, language, text]) => ({
    mark,
    language,
    text,
  }));
