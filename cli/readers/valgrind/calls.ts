import { isPowerOfTwo, productOf, type Size, sizeFrom } from '../../../spec/allocator/operations.js';
import type { Request } from '../log-builder.js';

/** One call, as `vg_replace_malloc.c` prints it. A pointer stays the word that was printed. */
export type Call =
  | { readonly type: 'free'; readonly pointer: string }
  | {
      readonly type: 'request';
      readonly request: Request;
      /** The block of a realloc. */
      readonly pointer?: string;
      /** What it means if no result follows. Undefined: one always does. */
      readonly silence?: 'failed' | 'granted';
      /** The result is printed a second time. */
      readonly echoes?: boolean;
    }
  | { readonly type: 'query'; readonly hasResult: boolean; readonly endsLine: boolean }
  | { readonly type: 'unknown'; readonly name: string };

type Operand = 'zone' | 'pointer' | 'size' | 'count' | 'alignment' | 'unused';
type Form = readonly [name: RegExp, type: 'free' | 'request' | 'query', ...lists: (readonly Operand[])[]];

const FREE_LISTS: Operand[][] = [['pointer'], ['pointer', 'unused'], ['pointer', 'unused', 'unused']];

/** Every trace line of valgrind 3.15 to 3.27, with each list of operands that it has had. */
const FORMS: readonly Form[] = [
  [/malloc|(?:__)?builtin(?:_vec)?_new|_zn[wa][jm](?:rkst9nothrow_t)?/, 'request', ['size']],
  [/_zn[wa][jm]st11align_val_t(?:rkst9nothrow_t)?/, 'request', ['size', 'alignment']],
  [/malloc_zone_malloc/, 'request', ['zone', 'size']],
  [/calloc/, 'request', ['count', 'size']],
  [/zone_calloc/, 'request', ['zone', 'count', 'size']],
  [/reallocf?/, 'request', ['pointer', 'size']],
  [/zone_realloc/, 'request', ['zone', 'pointer', 'size']],
  [/reallocarray/, 'request', ['pointer', 'count', 'size']],
  [/memalign|posix_memalign|zone_memalign/, 'request', ['alignment', 'size'], ['zone', 'alignment', 'size']],
  [/aligned_alloc/, 'request', ['alignment', 'size']],
  [/[cv]?free|__builtin(?:_vec)?_delete/, 'free', ['pointer']],
  [/free(?:_aligned)?_sized|_zd[la]pv[jm]?(?:st11align_val_t)?(?:rkst9nothrow_t)?/, 'free', ...FREE_LISTS],
  [/malloc_zone_free/, 'free', ['zone', 'pointer']],
  [/malloc_usable_size/, 'query', ['pointer']],
  [/mallinfo2?/, 'query', []],
];

/** For finding a call in the midst of the program's own output. */
export const KNOWN_NAME = FORMS.map(([name]) => name.source).join('|');

const formsByName = new Map<string, Form | undefined>();

function formOf(name: string): Form | undefined {
  const known = formsByName.get(name);
  if (known) return known;
  const form = FORMS.find(([pattern]) => new RegExp(`^(?:${pattern.source})$`, 'i').test(name));
  if (form) formsByName.set(name, form);
  return form;
}

const LABELS: Readonly<Record<string, Operand>> = { al: 'alignment', alignment: 'alignment', size: 'size' };
const LABELLED = /^([a-z]+)\s+(\d+)$/i;

/** `operands` is the text between the brackets. A call that fits no form is unknown: its operands are never guessed at. */
export function callOf(name: string, operands: string): Call {
  const form = formOf(name);
  const words = operands === '' ? [] : operands.includes(',') ? operands.split(',') : [operands];
  const list = form?.find((entry, index) => index > 1 && (entry as Operand[]).length === words.length) as Operand[];
  if (!form || !list) return { type: 'unknown', name };
  let pointer: string | undefined;
  let size: Size = 0;
  let count: Size | undefined;
  let alignment: number | undefined;
  let label: string | undefined;
  for (let index = 0; index < list.length; index++) {
    const operand = list[index];
    let word = words[index].trim();
    const labelled = word > '9~' && LABELLED.exec(word);
    if (labelled) {
      if (operand !== 'unused' && LABELS[labelled[1].toLowerCase()] !== operand) return { type: 'unknown', name };
      label ??= labelled[1].toLowerCase();
      word = labelled[2];
    }
    const isPointer = word[1] === 'x' || word[1] === 'X';
    if (isPointer !== (operand === 'pointer' || operand === 'zone') || !(word !== '' && Number(word) >= 0))
      return { type: 'unknown', name };
    if (operand === 'pointer') pointer = word;
    else if (operand === 'size') size = word.length < 16 ? Number(word) : sizeFrom(word);
    else if (operand === 'count') count = sizeFrom(word);
    else if (operand === 'alignment') alignment = Number(word);
  }
  if (form[1] === 'free') return { type: 'free', pointer: pointer as string };
  if (form[1] === 'query') return { type: 'query', hasResult: Number(pointer) > 0, endsLine: pointer === undefined };
  if (alignment !== undefined) return aligned(name.toLowerCase(), label, alignment, size);
  if (count === undefined)
    return { type: 'request', request: { type: 'malloc', size }, pointer, echoes: /f$/i.test(name) };
  const product = productOf(count, size);
  // A product that overflows is refused in silence, and the log does not say how wide a word is.
  const silence = product >= 2 ** 32 ? 'failed' : undefined;
  return pointer === undefined
    ? { type: 'request', request: { type: 'calloc', factor: Number(count), size }, silence }
    : { type: 'request', request: { type: 'malloc', size: product }, pointer, silence, echoes: true };
}

function aligned(name: string, label: string | undefined, alignment: number, size: Size): Call {
  // Valgrind rounds an alignment up to a power of two, as glibc does.
  const factor = Math.min(2 ** 30, 2 ** Math.ceil(Math.log2(Math.max(1, alignment))));
  // While they had labels, these printed no address.
  const isMute = label === 'alignment' || (label === 'al' && (name === 'posix_memalign' || name === 'aligned_alloc'));
  const isValid = isPowerOfTwo(alignment) && (name !== 'posix_memalign' || alignment >= 4);
  const silence = isValid ? (isMute ? 'granted' : undefined) : 'failed';
  return { type: 'request', request: { type: 'aligned-alloc', factor, size }, silence };
}
