import type { Row } from '../../../model/collections.js';
import { blocksPerPage } from '../../../model/short-term/compact-fit.js';
import { type Id, isLive, isPending } from '../../../model/short-term/lifetimes.js';
import type { MemoryEvent, MemoryState } from '../../../model/short-term/machine.js';
import { blockStartOf } from '../../../model/short-term/reaps.js';
import { regionBlockBytes } from '../../../model/short-term/regions.js';
import { MAIN_THREAD } from '../../../spec/short-term/trace.js';
import { blocksInUse } from '../../allocator/picture.js';
import { counted } from '../../report/describe.js';
import { type Content, clipped, figure, html, type Markup, some, tableOf } from '../../report/markup.js';
import type { StepObservation } from '../observation.js';

const MOST_ROWS = 12;
const MOST_BLOCKS = 24;

export const MEMORY_KEY = html`<p class="key">A bold, outlined block was allocated or moved in this step. A struck, hatched one has run out and is not yet freed. A blank is free.</p>`;

const row = (title: string, content: Content): Markup => html`<div class="row"><span>${title}</span>${content}</div>`;
const block = (share: number, kind = '', text = ''): Markup =>
  html`<span class="${kind}" style="flex:${share}">${text}</span>`;
const rest = (count: number, what: string): Content =>
  count > MOST_ROWS && html`<p class="key">And ${figure(count - MOST_ROWS)} more ${what}.</p>`;

/** The model's pages, regions and descriptors. */
export function machinePicture(state: MemoryState, events: readonly MemoryEvent[]): Content {
  const changed = new Set(events.flatMap((event) => ('id' in event ? [event.id] : [])));
  const nameOf = (id: Id): string => clipped(state.objects.get(id)?.name ?? `region ${id}`, 24);
  const objectBlock = (id: Id, share: number): Markup =>
    block(share, changed.has(id) ? 'changed' : isLive(state.lifetimes, id) ? 'used' : 'expired', nameOf(id));
  return [fitPicture(state, objectBlock), regionsPicture(state, objectBlock), clocksPicture(state, nameOf)];
}

type ObjectBlock = (id: Id, share: number) => Markup;

function fitPicture({ config, fit }: MemoryState, objectBlock: ObjectBlock): Content {
  if (fit.pool.inUse === 0) return false;
  const large = fit.pool.inUse - fit.pages.size;
  const summary = [...fit.classes]
    .filter(([, { pages }]) => pages > 0)
    .sort(([left], [right]) => left - right)
    .map(([blockBytes, { blocks, pages }]) => {
      const room = pages * blocksPerPage(config, blockBytes);
      return row(
        `${blockBytes} B, ${counted(pages, 'page')}`,
        html`<div class="blocks">${block(blocks, 'used')}${room > blocks && block(room - blocks)}</div><span style="flex:0 0 9rem">${figure(blocks)} of ${figure(room)}</span>`,
      );
    });
  const pages = (fit.pages.size > MOST_ROWS ? [] : [...fit.pages])
    .sort(([left], [right]) => left - right)
    .map(([page, occupants]) => {
      const shown = occupants.slice(
        0,
        Math.min(MOST_BLOCKS, Math.max(6, occupants.findLastIndex((id) => id !== null) + 2)),
      );
      const hidden = occupants.slice(shown.length);
      const tail =
        hidden.length > 0 && block(3, '', `${hidden.filter((id) => id !== null).length} of ${hidden.length} more`);
      const blockBytes = fit.blocks.get(occupants.find((id) => id !== null) ?? 0)?.blockBytes;
      return row(
        `page ${page}, ${blockBytes} B`,
        html`<div class="blocks">${shown.map((id) => (id === null ? block(1) : objectBlock(id, 1)))}${tail}</div>`,
      );
    });
  return html`<h4>Compact-fit</h4>${pages.length > 0 ? pages : summary.slice(0, 5 * MOST_ROWS)}${large > 0 && row('large blocks', `${figure(large)} whole pages`)}`;
}

function regionsPicture({ config, regions, objects }: MemoryState, objectBlock: ObjectBlock): Content {
  const pages = [...regions.pages]
    .sort(([left], [right]) => left - right)
    .flatMap(([region, list]) => list.map((page) => ({ region, ...page })));
  const rows = pages.slice(0, MOST_ROWS).map(({ region, first, count, usedBytes, objects: ids }) => {
    const unused = count * config.regionPageBytes - usedBytes;
    const holes = (regions.holes.get(region) ?? []).filter(({ page }) => page === first);
    // Blocks are to scale among themselves, but a page's free end does not crowd their names out.
    const blocks =
      ids.size > MOST_BLOCKS
        ? block(usedBytes, 'used', `${ids.size} objects${holes.length > 0 ? `, ${counted(holes.length, 'hole')}` : ''}`)
        : [
            ...[...ids].map((id) => ({
              start: blockStartOf(objects, id),
              drawn: objectBlock(id, regionBlockBytes(objects.get(id)?.sizeBytes ?? 0)),
            })),
            ...holes.map(({ start, bytes }) => ({ start, drawn: block(bytes) })),
          ]
            .sort((left, right) => left.start - right.start)
            .map(({ drawn }) => drawn);
    return row(
      `region ${region}, page ${first}`,
      html`<div class="blocks">${blocks}${unused > 0 && block(Math.min(unused, 2 * usedBytes), '', `${figure(unused)} B free`)}</div>`,
    );
  });
  return (
    rows.length > 0 &&
    html`<h4>${config.allocator === 'reaps' ? 'Reaps' : 'Regions'}</h4>${rows}${rest(pages.length, 'pages')}`
  );
}

function clocksPicture({ lifetimes, descriptors }: MemoryState, nameOf: (id: Id) => string): Content {
  const listed = (list: Row<Id>): string =>
    list.size > 8 ? `${figure(list.size)} descriptors` : [...list].map(nameOf).join(', ');
  const of = (thread: string): string => (thread === MAIN_THREAD ? '' : ` of ${clipped(thread, 24)}`);
  const rings = [...descriptors.rings].slice(0, MOST_ROWS).map(([id, ring]) => {
    const { name = '', thread = '' } = lifetimes.clocks.get(id) ?? {};
    const lists = ring.flatMap((list, index) =>
      list.size > 0 ? [`in ${index + 1} tick${index > 0 ? 's' : ''}: ${listed(list)}`] : [],
    );
    return row(`${clipped(name, 24)} clock${of(thread)}`, lists.slice(0, MOST_ROWS).join(' · '));
  });
  const expired = [...descriptors.expired]
    .slice(0, MOST_ROWS)
    .map(([thread, list]) => row(`expired${of(thread)}`, listed(list)));
  return descriptors.count > 0 && html`<h4>Descriptors</h4>${rings}${rest(descriptors.rings.size, 'clocks')}${expired}`;
}

/** What the contract asks, whatever the layout: who must be alive, and until when. */
export function lifetimesPicture({ lifetimes }: MemoryState): Markup {
  const rows = [...lifetimes.names]
    .sort(([, left], [, right]) => left - right)
    .map(([name, id]) => {
      const object = lifetimes.holders.get(id);
      const holder = object?.kind === 'object' && object.region ? lifetimes.holders.get(object.region) : object;
      const ends = (holder?.expiries ?? [])
        .filter((expiry) => isPending(lifetimes, expiry))
        .map(({ clock, time }) => {
          return `${time - (lifetimes.clocks.get(clock)?.time ?? 0)} more on ${lifetimes.clocks.get(clock)?.name}`;
        });
      return [
        clipped(name, 40),
        object?.kind === 'object' && figure(object.sizeBytes),
        ends.length > 0 ? `for ticks: ${some(ends, 4)}` : 'until it is let go',
      ];
    });
  return rows.length > 0
    ? tableOf(['must be alive', 'bytes', 'how long'], rows, MOST_ROWS)
    : html`<p>Nothing needs to be alive.</p>`;
}

/** The subject's blocks in address order, each to scale in the span that they cover. */
export function blocksPicture({ blocks, isExact }: StepObservation): Content {
  const placed = blocks.flatMap(({ address, ...block }) => (address === undefined ? [] : [{ ...block, address }]));
  return blocksInUse(placed, placed.length, isExact);
}

export function eventLines(events: readonly MemoryEvent[]): string {
  const lines = events.flatMap((event) => {
    if (event.type === 'refused') return [`refused with ${event.code}`];
    if (event.type === 'ran-out') return [`${event.objects.length} ran out`];
    return event.type === 'freed' || event.type === 'moved' || event.type === 'finalized'
      ? [`${event.type} ${event.object}`]
      : [];
  });
  return lines.length > 0 ? some(lines, MOST_ROWS) : 'nothing runs out, is freed or moves';
}
