import { readFileSync } from 'node:fs';
import { badInput } from '../../spec/errors.js';
import { systemCause } from '../engine/store.js';

/** What the dynamic loader sees of a program or a shared library. */
export interface Elf {
  readonly bits: 32 | 64;
  readonly machine: number;
  /** The functions that it defines, and that can be found by name. */
  readonly functions: ReadonlySet<string>;
  /** The symbols that it takes from others. */
  readonly imports: ReadonlySet<string>;
  readonly needed: readonly string[];
}

// The constants and layouts of the System V gABI, and GNU's symbol versions.
const ET_DYN = 3;
const SECTION = { dynamic: 6, symbols: 11, versions: 0x6fffffff };
const DT_NEEDED = 1;
const HIDDEN_VERSION = 0x8000;
/** No type, which assembly leaves; a function; and one that is chosen as it is loaded. */
const CODE_TYPES = [0, 2, 10];

export function readFile(file: string): Buffer {
  try {
    return readFileSync(file);
  } catch (error) {
    throw badInput(`cannot be read (${systemCause(error as Error)})`, file);
  }
}

export function readElf(file: string, mustBeShared = false): Elf {
  const bytes = readFile(file);
  const notShared = (what: string): Error =>
    badInput(`this is ${what}. Make a shared library with "cc -shared -fPIC", or use --exec`, file);
  if (bytes.toString('latin1', 0, 7) === '!<arch>') throw notShared('a static library');
  if (bytes.toString('latin1', 0, 4) !== '\x7fELF') throw notShared('no ELF file');
  try {
    const { type, ...elf } = parse(bytes);
    if (mustBeShared && type !== ET_DYN) throw notShared('an object file or a program');
    return elf;
  } catch (error) {
    throw error instanceof RangeError ? badInput('this ELF file is cut short or damaged', file) : error;
  }
}

function parse(bytes: Buffer): Elf & { type: number } {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  const [isWide, isLittle] = [bytes[4] === 2, bytes[5] === 1];
  const wordBytes = isWide ? 8 : 4;
  const half = (at: number): number => view.getUint16(at, isLittle);
  const int = (at: number): number => view.getUint32(at, isLittle);
  const word = (at: number): number => (isWide ? Number(view.getBigUint64(at, isLittle)) : int(at));
  const sections = Array.from({ length: half(36 + 3 * wordBytes) }, (_, index) => {
    const at = word(24 + 2 * wordBytes) + index * half(34 + 3 * wordBytes);
    const [start, size] = [word(at + 8 + 2 * wordBytes), word(at + 8 + 3 * wordBytes)];
    return { type: int(at + 4), start, size, link: int(at + 8 + 4 * wordBytes) };
  });
  function* entries(type: number, entryBytes: number): Generator<[at: number, text: (offset: number) => string]> {
    const { start = 0, size = 0, link = 0 } = sections.find((section) => section.type === type) ?? {};
    const strings = sections[link]?.start ?? 0;
    const text = (offset: number): string =>
      bytes.toString('utf8', strings + offset, bytes.indexOf(0, strings + offset));
    for (let at = start; at < start + size; at += entryBytes) yield [at, text];
  }
  const versions = sections.find(({ type }) => type === SECTION.versions);
  const [functions, imports, needed] = [new Set<string>(), new Set<string>(), [] as string[]];
  let index = 0;
  for (const [at, text] of entries(SECTION.symbols, isWide ? 24 : 16)) {
    const info = at + (isWide ? 4 : 12);
    const isHidden = versions !== undefined && half(versions.start + 2 * index++) & HIDDEN_VERSION;
    if (half(info + 2) === 0) imports.add(text(int(at)));
    else if (!isHidden && bytes[info] >> 4 !== 0 && CODE_TYPES.includes(bytes[info] & 15)) functions.add(text(int(at)));
  }
  for (const [at, text] of entries(SECTION.dynamic, 2 * wordBytes))
    if (word(at) === DT_NEEDED) needed.push(text(word(at + wordBytes)));
  return { type: half(16), bits: isWide ? 64 : 32, machine: half(18), functions, imports, needed };
}
