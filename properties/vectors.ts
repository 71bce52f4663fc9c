import { refusalIn } from '../model/refusal.js';
import { addressOf, initialMemory, step } from '../model/short-term/machine.js';
import { pagesInUse } from '../model/short-term/usage.js';
import type { HeapCase } from '../spec/compaction/graph.js';
import { ROOT_POLICIES } from '../spec/compaction/heap.js';
import { plainSteps } from '../spec/repeat.js';
import type { Trace } from '../spec/short-term/trace.js';
import type { TraceVector } from '../spec/vectors.js';
import { expectationOf } from './compaction/rules/expectation.js';

export function heapVector(heapCase: HeapCase): object {
  const { before, after, changed, demandUnder } = expectationOf(heapCase);
  const overflowEntries = Object.fromEntries(ROOT_POLICIES.map((policy) => [policy, demandUnder(policy)]));
  return { kind: 'heap', before, after, changedSlots: [...changed], overflowEntries };
}

export function traceVector({ config, operations }: Trace): TraceVector {
  let state = initialMemory(config);
  const steps = plainSteps(operations).steps.map((given): TraceVector['steps'][number] => {
    const operation = 'size' in given ? { ...given, size: Number(given.size) } : given;
    const before = state;
    const { state: after, events } = step(before, operation);
    state = after;
    const nameOf = (id: number): string => (after.objects.get(id) ?? before.objects.get(id))?.name ?? '';
    const named = (type: 'freed' | 'moved'): string[] =>
      events.flatMap((event) => (event.type === type ? [event.object] : []));
    const placed = events.flatMap((event) =>
      'id' in event && event.type !== 'finalized' && after.objects.has(event.id) ? [event.id] : [],
    );
    return {
      operation,
      refused: refusalIn(events)?.code,
      ranOut: events.flatMap((event) => ('objects' in event ? event.objects.map(nameOf) : [])),
      freed: named('freed'),
      moved: named('moved'),
      addresses: Object.fromEntries(placed.map((id) => [nameOf(id), addressOf(after, id)])),
      pages: pagesInUse(after),
    };
  });
  return { kind: 'trace', config: { ...config, kappa: Number.isFinite(config.kappa) ? config.kappa : null }, steps };
}
