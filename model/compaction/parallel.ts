import type { Draft } from 'immer';
import { featuresOf } from '../../spec/compaction/fields.js';
import {
  type Address,
  BLANK_HEADER,
  type CollectorSettings,
  type Heap,
  type HeapObject,
  type Slot,
} from '../../spec/compaction/heap.js';
import { present } from '../draft.js';
import { adjustAlways, adjustIfMoved } from './lisp2.js';
import { type Plan, planFor } from './parallel-plan.js';
import { objectsByAddress } from './reachability.js';
import { src, type Treatment } from './src.js';
import {
  type Collection,
  classSlotOf,
  closeWorkspace,
  copyOf,
  fallBack,
  fieldSlotsOf,
  type MarkWord,
  markAndSaveHeader,
  openWorkspace,
  place,
  pointerIn,
  restoreHeaders,
  rootSlotsOf,
  type Work,
  type Workspace,
  write,
} from './workspace.js';

/** One atomic step of a worker: at most one access to a word that another worker may be using. */
export type Instruction =
  | { readonly type: 'mark' }
  | { readonly type: 'swap'; readonly slot: Slot; readonly treatment: Treatment; readonly seen: MarkWord['kind'] }
  | { readonly type: 'forward' | 'copy'; readonly object: Address }
  | { readonly type: 'adjust'; readonly slot: Slot; readonly always: boolean }
  | { readonly type: 'barrier' | 'claim' | 'await-evacuation' };

export interface Worker {
  readonly todo: readonly Instruction[];
  /** Slots still to be visited. Its owner takes the newest, and a thief the oldest. */
  readonly queue: readonly (readonly [Slot, Treatment])[];
  readonly overflow: readonly Slot[];
  readonly barriersPassed: number;
  /** The block that it has claimed for filling. */
  readonly claimed?: number;
}

export interface ParallelState {
  readonly workspace: Workspace;
  readonly workers: readonly Worker[];
  readonly blocksClaimed: number;
  /** What would be lost in real memory: a live object that another was copied over. */
  readonly overwritten?: string;
}

/** What never changes during a collection. */
export interface Setting {
  readonly heap: Heap;
  readonly objects: ReadonlyMap<Address, HeapObject>;
  readonly settings: CollectorSettings;
  readonly plan: (workspace: Workspace) => Plan;
  readonly protocol: Protocol;
}

/** The three points at which workers must heed each other. */
export interface Protocol {
  /** May a worker that saw a mark word as `seen` replace it, now that it is `current`? */
  swapSucceeds(seen: MarkWord['kind'], current: MarkWord['kind']): boolean;
  barrierIsOpen(worker: Worker, workers: readonly Worker[]): boolean;
  /** `inTheWay` are the objects of other blocks that still lie where this block's will go. */
  mayFill(inTheWay: readonly HeapObject[]): boolean;
}

/** Section 3.6. */
export const PROTOCOL: Protocol = {
  swapSucceeds: (seen, current) => seen === current,
  barrierIsOpen: (worker, workers) =>
    workers.every(
      (other) =>
        other.barriersPassed > worker.barriersPassed ||
        (other.barriersPassed === worker.barriersPassed && other.todo[0]?.type === 'barrier'),
    ),
  mayFill: (inTheWay) => inTheWay.length === 0,
};

export function settingFor(heap: Heap, settings: CollectorSettings, protocol = PROTOCOL): Setting {
  let plan: Plan | undefined;
  // Whoever asks first, marking is over by then, and it reaches the same objects under every schedule.
  return {
    heap,
    objects: objectsByAddress(heap),
    settings,
    protocol,
    plan: (workspace) => (plan ??= planFor(workspace, heap, settings)),
  };
}

export function initialParallel({ heap, settings }: Setting): ParallelState {
  const workers = Array.from({ length: settings.workers }, (_, index): Worker => {
    const roots = rootSlotsOf(heap).filter((_, root) => root % settings.workers === index);
    return {
      todo: [{ type: 'mark' }],
      queue: roots.map((slot) => [slot, settings.rootPolicy]),
      overflow: [],
      barriersPassed: 0,
    };
  });
  return { workspace: openWorkspace(heap), workers, blocksClaimed: 0 };
}

export function canStep(setting: Setting, state: ParallelState, index: number): boolean {
  const worker = state.workers[index];
  const type = worker.todo[0]?.type;
  if (type === 'mark')
    return (
      state.workers.some((other) => other.queue.length > 0) ||
      state.workers.every((other) => other.todo[0]?.type !== 'swap')
    );
  if (type === 'barrier') return setting.protocol.barrierIsOpen(worker, state.workers);
  if (type !== 'await-evacuation') return type !== undefined;
  const { inTheWay } = setting.plan(state.workspace).fills[worker.claimed ?? 0];
  return setting.protocol.mayFill(inTheWay.filter(({ address }) => !state.workspace.placed.has(address)));
}

export function stepWorker(setting: Setting, state: ParallelState, index: number): ParallelState {
  const next = editable(state);
  execute(setting, next, index);
  return next;
}

function editable({ workspace, workers, blocksClaimed, overwritten }: ParallelState): Draft<ParallelState> {
  return {
    workspace: copyOf(workspace),
    workers: workers.map(({ todo, queue, overflow, barriersPassed, claimed }) => {
      return {
        todo: [...todo],
        queue: queue.map((task) => [...task]),
        overflow: [...overflow],
        barriersPassed,
        claimed,
      };
    }),
    blocksClaimed,
    overwritten,
  };
}

/**
 * Worker `schedule[i]` takes step i, or the next one that can. When the schedule ends they take turns.
 * The workers know only strong references, so a heap with more than those goes to serial SRC.
 */
export function parallelSrc(
  heap: Heap,
  settings: CollectorSettings,
  schedule: readonly number[],
  protocol = PROTOCOL,
): Collection {
  if (featuresOf(heap.objects).length > 0) {
    const serial = src(heap, settings);
    return { ...serial, events: [{ type: 'ran-serially' }, ...serial.events] };
  }
  const setting = settingFor(heap, settings, protocol);
  const state = editable(initialParallel(setting));
  const indices = [...state.workers.keys()];
  for (let step = 0; ; step++) {
    const inTurn = (offset: number): number => ((schedule[step] ?? step) + offset) % indices.length;
    const offset = indices.find((candidate) => canStep(setting, state, inTurn(candidate)));
    if (offset === undefined) return collectionFrom(heap, state);
    execute(setting, state, inTurn(offset));
  }
}

export function collectionFrom(heap: Heap, { workspace, workers, overwritten }: ParallelState): Collection {
  if (workers.some(({ todo }) => todo.length > 0)) throw new Error('the workers wait for each other');
  if (overwritten) throw new Error(`${overwritten} is overwritten before it has moved`);
  const restored = copyOf({ ...workspace, overflow: workers.flatMap(({ overflow }) => overflow) });
  restoreHeaders(restored);
  return {
    heap: closeWorkspace(heap, restored),
    events: restored.events,
    phases: [{ name: 'all workers done', workspace: restored }],
  };
}

function execute(setting: Setting, state: Draft<ParallelState>, index: number): void {
  const worker = state.workers[index];
  const work = state.workspace;
  const instruction = worker.todo.shift() as Instruction;
  switch (instruction.type) {
    case 'mark':
      mark(setting, state, index);
      break;
    case 'swap':
      compareAndSwap(setting, state, index, instruction);
      break;
    case 'forward':
      forwardObject(setting, work, instruction.object);
      break;
    case 'adjust':
      (instruction.always ? adjustAlways : adjustIfMoved)(work, instruction.slot);
      break;
    case 'barrier':
      worker.barriersPassed += 1;
      break;
    case 'claim':
      claim(setting, state, worker);
      break;
    case 'copy':
      copy(setting, state, present(setting.objects, instruction.object));
      break;
    default:
      instruction.type satisfies 'await-evacuation';
  }
}

function forwardObject(setting: Setting, work: Work, object: Address): void {
  const word = present(work.markWords, object);
  const to = present(setting.plan(work).destinations, object);
  work.markWords.set(object, { kind: 'forwarded', to });
  if (work.fellBack) return;
  if (to !== object && word.kind === 'threaded') write(work, word.slot, to);
  adjustIfMoved(work, classSlotOf(present(setting.objects, object)));
}

function claim(setting: Setting, state: Draft<ParallelState>, worker: Draft<Worker>): void {
  const fill = setting.plan(state.workspace).fills[state.blocksClaimed];
  if (!fill) return;
  worker.claimed = state.blocksClaimed++;
  worker.todo = [
    { type: 'await-evacuation' },
    ...fill.objects.map(({ address }) => ({ type: 'copy', object: address }) as const),
    { type: 'claim' },
  ];
}

/** Takes a slot, its own or a stolen one, and reads its target's mark word. With none left anywhere, marking is over. */
function mark(setting: Setting, state: Draft<ParallelState>, index: number): void {
  const worker = state.workers[index];
  const task = worker.queue.pop() ?? state.workers.find((other) => other.queue.length > 0)?.queue.shift();
  if (!task) {
    worker.todo = afterMarking(setting, state, index);
    return;
  }
  const [slot, treatment] = task;
  const target = pointerIn(state.workspace, slot);
  worker.todo =
    target === null
      ? [{ type: 'mark' }]
      : [{ type: 'swap', slot, treatment, seen: present(state.workspace.markWords, target).kind }, { type: 'mark' }];
}

function compareAndSwap(
  setting: Setting,
  state: Draft<ParallelState>,
  index: number,
  { slot, treatment, seen }: Extract<Instruction, { type: 'swap' }>,
): void {
  const worker = state.workers[index];
  const work = state.workspace;
  const object = present(setting.objects, pointerIn(work, slot) as Address);
  if (!setting.protocol.swapSucceeds(seen, present(work.markWords, object.address).kind)) {
    worker.queue.push([slot, treatment]);
    return;
  }
  if (seen === 'unmarked') {
    markAndSaveHeader(work, object);
    if (object.classAddress !== null) worker.queue.push([classSlotOf(object), 'class']);
    for (const field of fieldSlotsOf(object)) worker.queue.push([field, 'thread']);
  }
  if (treatment === 'class' || work.fellBack) return;
  const entries = state.workers.reduce((sum, { overflow }) => sum + overflow.length, 0);
  if (treatment === 'thread' && seen !== 'threaded') work.markWords.set(object.address, { kind: 'threaded', slot });
  else if (entries < setting.settings.overflowBound) worker.overflow.push(slot);
  else fallBack(work);
}

/** Worker 0 forwards the classes; then each its chunk; then each adjusts its own overflow table; then they fill blocks. */
function afterMarking({ heap, plan }: Setting, { workspace, workers }: ParallelState, index: number): Instruction[] {
  const { classes, chunks } = plan(workspace);
  const mine = index === 0 ? [...classes, ...chunks[0]] : chunks[index];
  const forward = (objects: readonly HeapObject[]): Instruction[] =>
    objects.map(({ address }) => ({ type: 'forward', object: address }));
  const adjust = (slots: readonly Slot[], always: boolean): Instruction[] =>
    slots.map((slot) => ({ type: 'adjust', slot, always }));
  const adjustments = workspace.fellBack
    ? [
        ...adjust([...(index === 0 ? rootSlotsOf(heap) : []), ...mine.flatMap(fieldSlotsOf)], true),
        ...adjust(mine.map(classSlotOf), false),
      ]
    : adjust(workers[index].overflow, false);
  const barrier: Instruction = { type: 'barrier' };
  return [
    ...forward(index === 0 ? classes : []),
    barrier,
    ...forward(chunks[index]),
    barrier,
    ...adjustments,
    barrier,
    { type: 'claim' },
  ];
}

function copy({ plan }: Setting, state: Draft<ParallelState>, object: HeapObject): void {
  const { destinations, live } = plan(state.workspace);
  const to = present(destinations, object.address);
  const isHit = (other: HeapObject): boolean =>
    other.address < to + object.sizeWords && to < other.address + other.sizeWords;
  place(state.workspace, object, to, BLANK_HEADER);
  state.overwritten ??= live.find((other) => isHit(other) && !state.workspace.placed.has(other.address))?.name;
}
