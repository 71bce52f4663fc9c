import { DEFAULT_CONFIG } from '../../spec/short-term/config.js';
import { mallocChecks } from '../allocator/checks-for.js';
import { fillingRequests } from '../allocator/rules/reuse.js';
import { isPlain } from '../allocator/subject.js';
import type { Check } from '../engine/check.js';
import { ask, type Dialogue, SubjectError } from '../engine/dialogue.js';
import type { Judge } from '../engine/judge.js';
import { offersOf, probe, requireMethods } from '../subjects/declaration.js';
import type { Link } from '../subjects/link.js';
import { openSession } from '../subjects/session.js';
import { NO_HOOKS } from './adapters/our-memories.js';
import { deepChecks } from './deep-checks.js';
import { SWEPT_BYTES } from './generate/deep.js';
import { DEFAULT_LIMITS, termsOf } from './offers.js';
import { assessEvidence } from './rules/evidence.js';
import { isGranted } from './rules/reuse.js';
import type { MemoryMethod, MemorySubject, MemoryTarget } from './subject.js';
import { traceChecks } from './trace-check.js';

/** For each kind, lists of methods of which it must have all of one. */
const REQUIRED: Readonly<Record<MemorySubject['kind'], readonly (readonly string[])[]>> = {
  allocator: [['malloc', 'free']],
  'compact-fit': [['malloc', 'free']],
  'short-term': [['malloc', 'refresh', 'tick']],
  regions: [
    ['mallocOnClock', 'tick'],
    ['createRegion', 'mallocInRegion', 'refreshRegion', 'tick'],
    ['createRegion', 'mallocInRegion', 'unregisterRegion'],
  ],
};

const COMPANIONS: Readonly<Record<string, readonly string[]>> = {
  mallocInRegion: ['createRegion'],
  mallocOnClock: ['tick'],
  refresh: ['tick'],
  refreshRegion: ['tick'],
  startThread: ['switchThread', 'tick'],
  blockThread: ['resumeThread'],
  globalRefresh: ['globalTick'],
  globalRefreshRegion: ['globalTick'],
};

export async function memoryChecks(subject: MemorySubject, link: Link | undefined): Promise<Check[]> {
  const { name, kind } = subject;
  const offers = (await offersOf(name, link, () => subject.open(NO_HOOKS))) as Set<MemoryMethod>;
  if (isPlain(subject, offers)) return [];
  requireMethods(name, offers, `a subject of kind ${kind}`, REQUIRED[kind]);
  requireMethods(name, offers, 'every allocator', [['bytes'], ['fill', 'verify']]);
  for (const [method, companions] of Object.entries(COMPANIONS))
    if (offers.has(method as MemoryMethod)) requireMethods(name, offers, `a subject with ${method}`, [companions]);
  if (offers.has('setFinalizer') && !subject.limits?.reportsFrees)
    throw new SubjectError('a subject with setFinalizer must have the limit reportsFrees');
  const limits = Object.fromEntries(Object.entries(subject.limits ?? {}).filter(([, value]) => value !== undefined));
  const { maxExtension, maxClocks } = { ...DEFAULT_LIMITS, ...limits };
  const allocator = !offers.has('malloc') && offers.has('mallocOnClock') ? 'regions' : 'compact-fit';
  const sizeEdges = [...(subject.limits?.sizeEdges ?? [])];
  const target: MemoryTarget = {
    name,
    exact: false,
    offers,
    situations: [],
    drawConfig: () => DEFAULT_CONFIG,
    meaningConfig: () => ({ ...DEFAULT_CONFIG, maxExtension, maxClocks, allocator }),
    limitsFor: () => limits,
    open: (hooks) => subject.open(hooks),
  };
  let filling: number[] | undefined;
  // If filling a new heap breaks the subject, the generated cases will show that in fewer steps.
  if (subject.limits?.coalesces && offers.has('malloc')) {
    await probe(link, function* (judge) {
      const session = yield* openSession(judge, () => subject.open(NO_HOOKS));
      filling = yield* fillingRequests(termsOf(target, DEFAULT_CONFIG), (size) => isGranted(session, size));
    });
  }
  const [traces, reuse] = traceChecks(target, { filling });
  const assess: Check['assess'] = (shown) => assessEvidence(shown, termsOf(target, DEFAULT_CONFIG));
  const prepare = offers.has('sizeClass') ? edgeFinder(target, link, sizeEdges) : undefined;
  // Without lifetimes, the checks of malloc and free lack only the bounds of κ, and a cycle through handles.
  const hasLifetimes = offers.has('tick') || offers.has('mallocInRegion');
  const deep = deepChecks(
    { ...target, limitsFor: () => Object.assign({}, limits, { sizeEdges }) },
    hasLifetimes ? undefined : { cases: { sweep: 0, crowd: 4, marathon: 0, cycle: 6 }, scale: 1 },
  );
  return [
    { ...traces, assess },
    reuse,
    ...deep.map((check) => ({ ...check, prepare })),
    ...mallocChecks(subject, offers, link),
  ].map((check) => ({ declared: { offers: [...offers], limits }, ...check }));
}

/** Adds the size of each class's blocks to `edges`, once. If asking breaks the subject, the cases will show that. */
function edgeFinder(target: MemoryTarget, link: Link | undefined, edges: number[]): Check['prepare'] {
  const { minSize, maxSize } = termsOf(target, DEFAULT_CONFIG);
  let done: Promise<unknown> | undefined;
  function* find(judge: Judge): Dialogue {
    const session = yield* openSession(judge, () => target.open(NO_HOOKS, DEFAULT_CONFIG));
    for (let size = Math.max(minSize, SWEPT_BYTES); size <= maxSize; size += Math.ceil(size / 16)) {
      const sizeClass = yield* ask(() => session.sizeClass?.(size));
      if (sizeClass) edges.push(sizeClass.blockBytes);
    }
  }
  return async (deadline) => {
    done ??= maxSize > SWEPT_BYTES ? probe(link, find, deadline) : undefined;
    await done;
  };
}
