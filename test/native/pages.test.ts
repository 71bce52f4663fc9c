import { readdirSync, statSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import { type Browser, chromium } from 'playwright-core';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { workspace } from '../helpers.js';
import { HEAP, TRACE } from '../samples.js';

const { json, oracle, path, spawn, write } = workspace();
const HOSTILE = '</script><img/src=x/onerror=document.title=1>';
let browser: Browser;

beforeAll(async () => {
  const executablePath = process.env.CHROMIUM ?? spawn('sh', ['-c', 'command -v chromium']).stdout.trim();
  browser = await chromium.launch({
    executablePath,
    args: ['--disable-background-networking', '--disable-component-update', '--disable-sync'],
  });
});
afterAll(() => browser?.close());

/** Opens a page, and holds it to loading nothing and raising no error. */
async function open(file, colorScheme = 'light') {
  const page = await browser.newPage({ colorScheme });
  const trouble = [];
  page.on('pageerror', (error) => trouble.push(error.message));
  page.on('console', (message) => trouble.push(message.text()));
  page.on('request', (request) => request.isNavigationRequest() || trouble.push(request.url()));
  await page.goto(pathToFileURL(path(file)).href);
  expect(trouble).toEqual([]);
  return { page, shown: () => page.locator('section:visible').innerText() };
}

test('a heap is stepped through with keys, buttons and the slider', async () => {
  oracle(['compact', write('a.heap', HEAP), '--html', 'heap.html']);
  const { page, shown } = await open('heap.html');
  expect(await shown()).toContain('Before the collection');
  await page.keyboard.press('ArrowRight');
  expect(await shown()).toContain('lisp2, after its phase "mark"');
  await page.locator('input').fill('8');
  expect(await shown()).toMatch(/src, after its phase "mark".*Overflow table\s+root 0/s);
  expect(await page.locator('section:visible .thread').count()).toBe(2);
  await page.keyboard.press('End');
  expect(await shown()).toMatch(/a\[0\]\s+9\s+5\s+reads\s+changes\s+writes/);
  await page.getByRole('button', { name: 'Back' }).click();
  expect(await shown()).toContain('compressor');
});

test.each(['overflow-table-skipped', 'extension-one-short', 'write-barrier-missing'])(
  'the page beside a counterexample opens at the difference: %s',
  async (fault) => {
    const { file } = json(['faults', '--show', fault, '--out', fault]).faults[0];
    const { shown } = await open(file.replace(/json$/, 'html'));
    expect(await shown()).toMatch(/Expected.*Actual/s);
    expect(await shown()).toContain('✗');
    oracle(['replay', file, '--html', `${fault}/again.html`]);
    expect(readdirSync(path(fault))).toHaveLength(3);
  },
);

test('light and dark differ, and both have contrast', async () => {
  oracle(['run', write('a.trace', TRACE), '--html', 'run.html']);
  const colours = async (scheme) =>
    (await open('run.html', scheme)).page.evaluate(
      '[getComputedStyle(document.body).color, getComputedStyle(document.body).backgroundColor]',
    );
  const brightness = (colour) => Number(/\d+/.exec(colour)[0]);
  const [[lightInk, lightPaper], [darkInk, darkPaper]] = [await colours('light'), await colours('dark')].map((pair) =>
    pair.map(brightness),
  );
  expect(Math.min(lightPaper - lightInk, darkInk - darkPaper)).toBeGreaterThan(180);
});

test.each([
  ['run', `malloc ${HOSTILE} 8`],
  ['compact', `object ${HOSTILE} refs=${HOSTILE}\nroot ${HOSTILE}`],
])('a name stays text in the page of %s', async (command, content) => {
  expect(oracle([command, write('hostile', content), '--html', 'hostile.html']).status).toBe(0);
  const { page } = await open('hostile.html');
  expect(await page.locator('img').count()).toBe(0);
  expect(await page.locator('body').textContent()).toContain(HOSTILE);
});

test.each([
  [
    'run',
    Array.from(
      { length: 20_000 },
      (_, index) =>
        `malloc o${index} ${(index * 37) % 9000}\nrefresh o${index} ${index % 9}${index % 99 ? '' : '\ntick'}`,
    ),
  ],
  [
    'compact',
    [...Array.from({ length: 50_000 }, (_, index) => `object o${index} refs=o${(index + 2) % 50_000}`), 'root o0'],
  ],
])('a large case of %s is summarised', async (command, lines) => {
  expect(oracle([command, write('large', lines.join('\n')), '--html', 'large.html']).status).toBe(0);
  expect(statSync(path('large.html')).size).toBeLessThan(3e6);
  expect(await (await open('large.html')).page.locator('svg.chart:visible').count()).toBe(1);
});
