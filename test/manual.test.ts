import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { blocksIn, PAGES, textOf } from './manual.js';

const anchorsIn = (page) =>
  [...textOf(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );

const linksIn = (page) =>
  [...textOf(page).matchAll(/\]\((?!https?:)([^)#\s]*)(?:#([^)\s]*))?\)/g)].map(([, file, anchor]) => [
    file ? join(dirname(page), file) : page,
    anchor,
  ]);

test('every link in the manual leads somewhere, and some link to every page', () => {
  const leads = ([file, anchor]) =>
    existsSync(fileURLToPath(new URL(`../${file}`, import.meta.url))) && (!anchor || anchorsIn(file).includes(anchor));
  expect(
    PAGES.flatMap((page) =>
      linksIn(page)
        .filter((link) => !leads(link))
        .map((link) => `${page}: ${link.join('#')}`),
    ),
  ).toEqual([]);
  const linked = PAGES.flatMap(linksIn).map(([file]) => file);
  expect(PAGES.filter((page) => !linked.includes(page))).toEqual(['README.md']);
});

test('every shell block of the manual is marked to be run', () => {
  const unmarked = (page) =>
    blocksIn(page).filter(({ language, mark }) => language === 'sh' && !/^(run|measure)/.test(mark ?? ''));
  expect(PAGES.flatMap((page) => unmarked(page).map(({ text }) => `${page}: ${text.split('\n')[0]}`))).toEqual([]);
});
