import { DEFAULT_CONFIG } from '../../spec/short-term/config.js';
import { mallocChecks } from '../allocator/checks-for.js';
import { isPlain } from '../allocator/subject.js';
import type { Check } from '../engine/check.js';
import { SubjectError } from '../engine/dialogue.js';
import { offersOf, probe, requireMethods } from '../subjects/declaration.js';
import type { Link } from '../subjects/link.js';
import { openSession } from '../subjects/session.js';
import { NO_HOOKS } from './adapters/our-memories.js';
import { DEFAULT_LIMITS, termsOf } from './offers.js';
import { fillingRequests } from './rules/reuse.js';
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
      filling = yield* fillingRequests(
        yield* openSession(judge, () => subject.open(NO_HOOKS)),
        termsOf(target, DEFAULT_CONFIG),
      );
    });
  }
  return [...traceChecks(target, { filling }), ...mallocChecks(subject, offers, link)];
}
