import type { Size } from '../../spec/allocator/operations.js';
import { validated } from '../../spec/counterexample.js';
import { badInput, quote, within } from '../../spec/errors.js';
import { kebabCase } from '../../spec/words.js';
import { takeLimit } from '../subjects/handshake.js';
import { ALLOCATOR_LIMITS, type AllocatorLimits, limitsSchema } from './subject.js';

/** In the order in which examples/c/library-host.c takes them. */
export const C_FUNCTIONS = [
  'malloc',
  'free',
  'realloc',
  'calloc',
  'aligned_alloc',
  'posix_memalign',
  'malloc_usable_size',
] as const;
export type CFunction = (typeof C_FUNCTIONS)[number];

const MOST_PREFIXES_SHOWN = 5;

/** Those that `file` defines with this prefix. There is always a malloc. */
export function cFunctionsIn(defined: ReadonlySet<string>, prefix: string, file: string, advice: string): CFunction[] {
  if (defined.has(`${prefix}malloc`)) return C_FUNCTIONS.filter((name) => defined.has(prefix + name));
  const countOf = (other: string): number => C_FUNCTIONS.filter((name) => defined.has(other + name)).length;
  const tries = [...defined]
    .flatMap((name) => (name.endsWith('malloc') ? [name.slice(0, -'malloc'.length)] : []))
    .sort((left, right) => countOf(right) - countOf(left))
    .slice(0, MOST_PREFIXES_SHOWN)
    .map((other) => (other === '' ? 'no --prefix' : `--prefix ${other}`));
  throw badInput(
    `it does not define ${quote(`${prefix}malloc`)}. ${tries.length > 0 ? `Try ${tries.join(', or ')}` : advice}`,
    file,
  );
}

/** What the C standard, POSIX and glibc's manual promise of these functions. */
export function cContract(functions: readonly CFunction[], sizeBits: number): AllocatorLimits {
  return {
    minSize: 0,
    maxSize: 1 << 20,
    sizeBits,
    // That of max_align_t, on all but a few 32-bit machines where it is more.
    naturalAlignment: sizeBits / 4,
    distinctEmptyBlocks: true,
    ...(functions.includes('aligned_alloc') &&
      !functions.includes('posix_memalign') && { sizeIsMultipleOfAlignment: true }),
    ...(functions.includes('malloc_usable_size') && { usableIsWritable: true }),
  };
}

/** Where there is a posix_memalign too, as examples/c/library-host.c has it: two in three multiples of the alignment. */
export function suitsAlignedAlloc(alignment: number, size: Size): boolean {
  return BigInt(size) % BigInt(alignment) === 0n && (BigInt(size) / BigInt(alignment)) % 3n !== 0n;
}

/** `assumed`, with what a text such as "max-size 4096; alignment 8" changes in it. */
export function withLimits(assumed: AllocatorLimits, text = ''): AllocatorLimits {
  const given: Record<string, unknown> = {};
  return within('--limits', () => {
    for (const part of text.split(/[;\n]/).filter((one) => one.trim() !== '')) {
      const words = part.trim().split(/\s+/);
      const names = Object.keys(ALLOCATOR_LIMITS).map(kebabCase);
      if (!names.includes(kebabCase(words[0]))) throw badInput(`${quote(words[0])} is none of ${names.join(', ')}`);
      if (!takeLimit(given, words)) throw badInput(`expected a name and a value, found ${quote(part.trim())}`);
    }
    // Whoever states an alignment means that one, also where it is less than C's.
    const { naturalAlignment, ...unaligned } = assumed;
    const limits = { ...('alignment' in given ? unaligned : assumed), ...given };
    return validated(limitsSchema(ALLOCATOR_LIMITS), limits) as AllocatorLimits;
  });
}

export function limitsText(limits: AllocatorLimits): string {
  return Object.entries(limits)
    .map(([name, value]) => `${kebabCase(name)} ${[value].flat().join(' ')}`.trim())
    .join('; ');
}
