import { match } from 'ts-pattern';
import { densePrefixEnd } from '../../../model/compaction/meaning.js';
import { classSlotOf, fieldSlotsOf, type MarkWord, type Workspace } from '../../../model/compaction/workspace.js';
import { type Heap, type HeapObject, rootSlot, type Slot } from '../../../spec/compaction/heap.js';
import { clipped, html, type Markup } from '../../report/markup.js';

/** A heap at one moment. */
export interface Scene {
  readonly heap: Heap;
  readonly workspace: Workspace;
  /** The reachable objects, where the collection found them. Without it, all count as live and no prefix is shown. */
  readonly live?: readonly HeapObject[];
  readonly written?: ReadonlySet<Slot>;
  readonly culprit?: string;
}

export const STRIP_KEY = html`<p class="key">An object is its mark word, class word, data and references. Mark word: ✓ marked, ↩ holds a referent, →n forwarded to n, # a hash, lock or age.
Solid arcs above are pointers; dashed arcs below are threads. ✎ and a thick outline: written in this phase. ∅: null. Hatched: garbage or filler.
Class word: P pinned, F has a finalizer. Dotted arcs above start at w, a weak field, or at k and v, an ephemeron's key and value.</p>`;

export const isDrawable = ({ objects, roots, spaces }: Heap): boolean =>
  objects.length + roots.length <= 120 && spaces.reduce((sum, { start, top }) => sum + top - start, 0) <= 1200;

const [TOP, HEIGHT] = [86, 30];

/** `room` is the width to fit, if words of a legible size allow. */
export function heapStrip({ heap, workspace, live, written, culprit }: Scene, room: number): Markup {
  const words = heap.roots.length + heap.spaces.reduce((sum, { start, top }) => sum + top - start + 1, 0);
  const unit = Math.max(14, Math.min(44, Math.floor(room / (words + 1))));
  let next = 4 + (heap.roots.length + 1) * unit;
  // Free words are left out, so each space has its own origin.
  const origins = heap.spaces.map(({ start, top }) => {
    const origin = next - start * unit;
    next += (top - start + 1) * unit + 30;
    return origin;
  });
  const x = (address: number): number =>
    Math.max(
      0,
      Math.min(
        next,
        origins[
          Math.max(
            0,
            heap.spaces.findLastIndex(({ start }) => start <= address),
          )
        ] +
          address * unit,
      ),
    );
  const isMoved = workspace.placed.size > 0;
  const objects = heap.objects.filter(({ address }) => !isMoved || workspace.placed.has(address));
  const left = (object: HeapObject): number => x(workspace.placed.get(object.address) ?? object.address);
  const isDead = (object: HeapObject): boolean => !!live && !live.includes(object);

  const weakSlots = new Set<Slot>();
  const slotLefts = new Map(heap.roots.map((_, index) => [rootSlot(index), 4 + index * unit]));
  for (const object of objects.filter((candidate) => !isDead(candidate))) {
    if (object.classAddress !== null) slotLefts.set(classSlotOf(object), left(object) + unit);
    const slots = fieldSlotsOf(object);
    const weak = slots.slice(object.references.length);
    for (const slot of weak) weakSlots.add(slot);
    for (const [index, slot] of [...weak, ...slots.slice(0, object.references.length)].entries())
      slotLefts.set(slot, left(object) + (object.sizeWords - slots.length + index) * unit);
  }
  const cell = (at: number, kind: string, text: string): Markup =>
    html`<rect class="cell ${kind}" x="${at}" y="${TOP}" width="${unit}" height="${HEIGHT}"/><text class="middle" x="${at + unit / 2}" y="${TOP + 19}">${text.length * 7 <= unit + 4 ? text : text[0].replace(/\d/, '•')}</text>`;
  const arc = (from: number, to: number, side: 'pointer' | 'thread', isWeak = false): Markup => {
    const base = side === 'pointer' ? TOP : TOP + HEIGHT;
    const bend =
      base + (side === 'pointer' ? -1 : 1) * Math.min(side === 'pointer' ? 105 : 70, 24 + Math.abs(to - from) / 4);
    return html`<path class="${side}" stroke-dasharray="${isWeak ? '1 3' : 'none'}" d="M${from + unit / 2} ${base}C${from + unit / 2} ${bend} ${to + unit / 3} ${bend} ${to + unit / 3} ${base}"/>`;
  };
  const thread = (from: number, word: MarkWord): Markup | false =>
    word.kind === 'threaded' && arc(from, slotLefts.get(word.slot) ?? from, 'thread');

  const boxes = objects.map((object) => {
    const [at, width] = [left(object), object.sizeWords * unit];
    const word = workspace.markWords.get(object.address) as MarkWord;
    const label = `${object.name === culprit ? '✗ ' : ''}${clipped(object.name, Math.max(2, Math.floor(width / 8) - 4))} @${workspace.placed.get(object.address) ?? object.address}`;
    const cells = isDead(object)
      ? []
      : [
          html`<rect class="cell" x="${at}" y="${TOP}" width="${width}" height="${HEIGHT}"/>`,
          cell(at, 'header', symbolOf(word)),
          cell(at + unit, 'header', `${object.pinned ? 'P' : ''}${object.finalizer ? 'F' : ''}` || ' '),
          thread(at, word),
        ];
    return html`<g><title>${clipped(object.name, 200)}</title>${cells}<text class="${isDead(object) ? 'soft' : 'strong'}" x="${at + 2}" y="${TOP + HEIGHT + 66}">${label}</text></g>`;
  });
  const outlines = objects.map(
    (object) =>
      html`<rect class="stroke${object.name === culprit && ' culprit'}" x="${left(object)}" y="${TOP}" width="${object.sizeWords * unit}" height="${HEIGHT}"/>`,
  );
  const slots = [...slotLefts].map(([slot, at]) => {
    const value = workspace.slots.get(slot) ?? null;
    const text = value === null ? '∅' : typeof value === 'number' ? String(value) : symbolOf(value);
    const link =
      value !== null &&
      (typeof value === 'number' ? arc(at, x(value), 'pointer', weakSlots.has(slot)) : thread(at, value));
    return [
      cell(at, written?.has(slot) ? 'written' : 'slot', text),
      weakSlots.has(slot) &&
        html`<text class="soft" x="${at + 2}" y="${TOP + 9}" font-size="9">${slot[slot.lastIndexOf('[') + 1]}</text>`,
      link,
      written?.has(slot) && html`<text x="${at + unit - 12}" y="${TOP + HEIGHT + 13}">✎</text>`,
    ];
  });
  const spaces = heap.spaces.map((space) => {
    const prefix = live ? (densePrefixEnd(space, live) - space.start) * unit : 0;
    const bracket = html`<path class="stroke" d="M${x(space.start)} ${TOP + 104}v6h${prefix}v-6"/><text x="${x(space.start)}" y="${TOP + 124}">dense prefix</text>`;
    return html`<rect class="dead" x="${x(space.start)}" y="${TOP}" width="${(space.top - space.start) * unit}" height="${HEIGHT}"/>${prefix > 0 && bracket}${heap.spaces.length > 1 && html`<text class="soft" x="${x(space.start)}" y="${TOP + 140}">${space.role}</text>`}`;
  });
  return html`<svg xmlns="http://www.w3.org/2000/svg" width="${next + 60}" height="${TOP + (heap.spaces.length > 1 ? 146 : 130)}" role="img" aria-label="The heap"><text class="soft" x="4" y="${TOP + HEIGHT + 66}">roots</text>${spaces}${boxes}${slots}${outlines}</svg>`;
}

function symbolOf(word: MarkWord): string {
  return match(word)
    .with({ kind: 'unmarked' }, ({ header }) => (header.hash > 0 || header.locked || header.age > 0 ? '#' : '·'))
    .with({ kind: 'marked' }, () => '✓')
    .with({ kind: 'threaded' }, () => '↩')
    .with({ kind: 'forwarded' }, ({ to }) => `→${to}`)
    .exhaustive();
}

const COLUMNS = 225;

/** For a heap too large to draw: how much of each stretch stays, moves or is dead. */
export function heapProfile({ spaces }: Heap, stay: readonly HeapObject[], move: readonly HeapObject[]): Markup {
  const stretch = Math.max(1, spaces[spaces.length - 1].top) / COLUMNS;
  const [stays, moves] = [stay, move].map((objects) => {
    const shares = new Float64Array(COLUMNS);
    for (const { address, sizeWords } of objects) {
      for (
        let column = Math.floor(address / stretch);
        column * stretch < address + sizeWords && column < COLUMNS;
        column++
      ) {
        shares[column] +=
          (Math.min(address + sizeWords, (column + 1) * stretch) - Math.max(address, column * stretch)) / stretch;
      }
    }
    return [...shares].map((share) => share * 100);
  });
  const bar = (kind: string, column: number, below: number, height: number): Markup | false =>
    height > 0 &&
    html`<rect class="${kind}" x="${column * 4}" y="${100 - below - height}" width="4" height="${height}"/>`;
  return html`<svg class="chart" viewBox="0 0 900 120" role="img" aria-label="Live words along the heap"><rect class="dead" width="900" height="100"/>
${stays.map((height, column) => [bar('stays', column, 0, height), bar('moves', column, height, moves[column])])}
<text class="soft" y="115">word 0</text><text class="soft end" x="900" y="115">word ${Math.round(stretch * COLUMNS).toLocaleString('en-US')}</text></svg>
<p class="key">Each column is a stretch of the heap. Solid: live words that stay, the dense prefix. Dotted: live words that move. Hatched: dead or free.</p>`;
}
