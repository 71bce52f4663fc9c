import { type Case, caseSize } from '../../spec/case.js';
import type { TraceStep } from '../../spec/short-term/trace.js';
import { operationLine } from '../../spec/short-term/trace-text.js';
import type { Judge, Observation } from '../engine/judge.js';
import { type Content, clipped, figure, html } from '../report/markup.js';
import type { Frame } from '../report/page.js';
import { nameOf } from './rules/block.js';
import type { Ledger } from './rules/ledger.js';

const MOST_ROWS = 12;
/** Of a `repeat`, only the first rounds are shown, and the step that fails. */
const ROUNDS_SHOWN = 2;

export interface PlacedBlock {
  readonly name: string;
  readonly address: number;
  readonly sizeBytes: number;
}

interface BlocksObservation extends Observation {
  readonly kind: 'blocks';
  readonly story: readonly [string, string];
  /** Those nearest to the block that the step made. */
  readonly blocks: readonly PlacedBlock[];
  readonly count: number;
}

type Observer = (operation: TraceStep | undefined, step: number, round: number, isLast: boolean) => void;

export function observerOf(judge: Judge, ledger: Ledger): Observer | undefined {
  const { watcher } = judge;
  if (!watcher) return undefined;
  return (operation, step, round, isLast) => {
    if (!isLast && (!operation || round > ROUNDS_SHOWN || (ledger.liveBlocks > 1000 && step % 1000 !== 0))) return;
    watcher((): BlocksObservation => {
      const { live } = ledger;
      const made = live.find((block) => block.operation === operation && block.round === round);
      const isRequest = operation !== undefined && ('size' in operation || 'count' in operation);
      const centre = (made ?? live[0])?.start ?? 0;
      const distance = (start: number): number => Math.abs(start - centre);
      const nearest = live.sort((left, right) => distance(left.start) - distance(right.start)).slice(0, MOST_ROWS);
      const line = operation
        ? operationLine(operation) + (round > 0 ? ` (round ${figure(round)})` : '')
        : 'a last look at the heap';
      return {
        ...{ kind: 'blocks', step, count: live.length },
        story: [line, made ? `at ${made.start}` : isRequest && !isLast ? 'refused, or left out' : ''],
        blocks: nearest.map((block) => ({ name: nameOf(block), address: block.start, sizeBytes: block.size })),
      };
    });
  };
}

export function allocatorPicture(subjectCase: Case, seen: readonly Observation[]): Frame[] | undefined {
  if (seen[0]?.kind !== 'blocks') return undefined;
  return (seen as readonly BlocksObservation[]).map(({ step = 0, story, blocks, count }) => ({
    title: `${step > caseSize(subjectCase) ? 'At the end' : `Step ${step}`}: ${clipped(story[0], 200)}`,
    content: blocksInUse(blocks, count),
  }));
}

/** Blocks in address order, each to scale in the span that they cover. `count` includes those that are not given. */
export function blocksInUse(blocks: readonly PlacedBlock[], count = blocks.length, showsAddresses = false): Content {
  const placed = blocks.toSorted((left, right) => left.address - right.address).slice(0, MOST_ROWS);
  const start = placed[0]?.address ?? 0;
  const span = Math.max(1, ...placed.map(({ address, sizeBytes }) => address + sizeBytes - start));
  const rows = placed.map(({ name, address, sizeBytes }, index) => {
    const overlaps = index > 0 && sizeBytes > 0 && address < placed[index - 1].address + placed[index - 1].sizeBytes;
    const title = `${overlaps ? '✗ ' : ''}${clipped(name, 24)}: ${figure(sizeBytes)} B at ${showsAddresses ? figure(address) : `+${figure(address - start)}`}`;
    return html`<div class="row"><span>${title}</span><div class="blocks" style="border-color:var(--line)"><span style="flex:none;border:0;width:${(99 * (address - start)) / span}%"></span><span class="${overlaps ? 'changed' : 'used'}" style="flex:none;border:1px solid;width:${(99 * sizeBytes) / span}%"></span></div></div>`;
  });
  return html`<h4>Blocks in use</h4>${rows.length > 0 ? rows : html`<p>None.</p>`}${count > rows.length && html`<p class="key">And ${figure(count - rows.length)} more blocks.</p>`}`;
}
