import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { open } from 'node:fs/promises';
import type { Coverage } from '../engine/check.js';
import type { Child } from './child.js';

const REPLY_MS = 2000;
const TOOL_MS = 4000;
const ELF_EXECUTABLE = 2;

interface Mapping {
  readonly start: number;
  readonly end: number;
  /** Where its file begins. */
  readonly base: number;
  readonly file: string;
}

/** Asks one process for its coverage. A site is `OFFSET FILE`, which stays the same wherever the file is loaded. */
export class CoverageReader {
  private pid = 0;
  private mappings: Mapping[] = [];

  constructor(private readonly child: Child) {}

  ask(wantsCompares: boolean): Promise<Coverage | undefined> {
    const hits: number[][] = [];
    const compares: Coverage['compares'][number][] = [];
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => this.child.kill(), REPLY_MS);
      const listen = ([word, ...rest]: string[]): boolean => {
        const [first, second, third] = rest.map(Number);
        if (!['hit', 'compared', 'ok'].includes(word) || !Number.isFinite(first + second))
          throw new Error('expected hit, compared or ok, with numbers');
        if (word === 'hit') hits.push([first, second]);
        if (word === 'compared')
          compares.push({ constant: signed(rest[0]), other: signed(rest[1]), asked: third || 0 });
        if (word !== 'ok') return false;
        clearTimeout(timer);
        resolve({ compares, hits: hits.map(([pc, magnitude]) => [this.siteOf(pc, first, second), magnitude]) });
        return true;
      };
      this.child.send(`coverage ${Number(wantsCompares)}`, listen, (error) => {
        clearTimeout(timer);
        // A process that has died has no coverage, and its next case will show why.
        if (error.name === 'SubjectError') reject(error);
        else resolve(undefined);
      });
    });
  }

  /** `anchor` is some address in the adapter's code, for where /proc cannot tell. */
  private siteOf(pc: number, pid: number, anchor: number): string {
    const at = (address: number): Mapping | undefined =>
      this.mappings.find(({ start, end }) => start <= address && address < end);
    if (pid !== this.pid) [this.pid, this.mappings] = [pid, mappingsOf(pid)];
    const mapping = at(anchor) && at(pc);
    return mapping ? `${pc - mapping.base} ${mapping.file}` : String(pc - anchor);
  }
}

/** A compiler tests a range by subtracting its start, so a number near the top of its type is a negative one. */
function signed(word: string): number {
  const value = BigInt(word);
  return Number(BigInt.asIntN(value < 2n ** 32n && value >= 15n << 28n ? 32 : 64, value));
}

function mappingsOf(pid: number): Mapping[] {
  const bases = new Map<string, number>();
  try {
    return [...readFileSync(`/proc/${pid}/maps`, 'utf8').matchAll(/^(\w+)-(\w+) (\S+) \S+ \S+ \S+ +(\/.*)$/gm)].flatMap(
      ([, from, to, rights, file]) => {
        const [start, end] = [from, to].map((word) => Number.parseInt(word, 16));
        if (!bases.has(file)) bases.set(file, start);
        return rights.includes('x') ? [{ start, end, base: bases.get(file) as number, file }] : [];
      },
    );
  } catch {
    return [];
  }
}

function output(tool: string, args: readonly string[], input = ''): Promise<string> {
  return new Promise((resolve, reject) => {
    const { stdin } = execFile(tool, args, { timeout: TOOL_MS, maxBuffer: 1 << 28 }, (error, text) =>
      error ? reject(error) : resolve(text),
    );
    stdin?.on('error', () => undefined).end(input);
  });
}

/** With binutils: the functions that have sites and none among these. One that was inlined counts as itself. */
export async function functionsWithout(sites: ReadonlySet<string>): Promise<string[] | undefined> {
  const files = new Set([...sites].flatMap((site) => /^\d+ (.+)$/.exec(site)?.slice(1) ?? []));
  const all = new Map<string, string>();
  const reached = new Set<string>();
  try {
    for (const file of files) {
      const code = await output('objdump', ['-d', '--no-show-raw-insn', file]);
      const returns = [...code.matchAll(/\s(?:call\w*|bl|jal)\s.*<__sanitizer_cov_trace_pc[@>].*\n\s*(\w+):/g)].map(
        ([, next]) => Number.parseInt(next, 16),
      );
      const base = await fixedBaseOf(file);
      const places = await output(
        'addr2line',
        ['-afiC', '-e', file],
        returns.map((next) => `0x${(next - 1).toString(16)}\n`).join(''),
      );
      for (const [index, chain] of places
        .split(/^0x[\da-f]+\n/m)
        .slice(1)
        .entries()) {
        for (const [, name, source] of chain.matchAll(/(.*)\n(.*):.*\n/g)) {
          if (
            name === '??' ||
            /heap_oracle\.h$|^\/usr\//.test(source) ||
            /san\.module_|^_sub_[ID]_|^_GLOBAL__sub/.test(name)
          )
            continue;
          all.set(name, source === '??' || source === '' ? name : `${name} (${source.split('/').at(-1)})`);
          if (sites.has(`${returns[index] - base} ${file}`)) reached.add(name);
        }
      }
    }
  } catch {
    return undefined;
  }
  return reached.size === 0
    ? undefined
    : [...all].flatMap(([name, label]) => (reached.has(name) ? [] : [label])).sort();
}

/** A program that is not position-independent has absolute addresses. */
async function fixedBaseOf(file: string): Promise<number> {
  const handle = await open(file);
  const { buffer } = await handle.read(Buffer.alloc(18), 0, 18, 0).finally(() => handle.close());
  if (buffer.readUInt16LE(16) !== ELF_EXECUTABLE) return 0;
  return Number(/LOAD .*? vaddr (0x\w+)/.exec(await output('objdump', ['-p', file]))?.[1] ?? 0);
}
