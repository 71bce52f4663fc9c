import { within } from '../spec/errors.js';
import { plainSteps, unrolledLength } from '../spec/repeat.js';
import { DEFAULT_CONFIG, type MemoryConfig } from '../spec/short-term/config.js';
import type { Operation, TraceCase } from '../spec/short-term/trace.js';
import { requireRoom } from './readers/limits.js';
import type { TraceFile } from './readers/log-builder.js';

type Step = readonly [operation: Operation, line: number];

const LASTING = 'never-freed';

export type PlainFile = Omit<TraceFile, 'trace'> & { readonly trace: TraceCase };

export function plainly(file: TraceFile, name: string): PlainFile {
  within(name, () => requireRoom({ steps: unrolledLength(file.trace.operations) ?? 0 }));
  const { steps, origins } = within(name, () => plainSteps(file.trace.operations));
  return {
    ...file,
    trace: { ...file.trace, operations: steps },
    lines: origins?.map((index) => file.lines[index]) ?? file.lines,
  };
}

/** Rewrites a log of malloc, realloc and free as the program would run on short-term memory, in regions or in reaps. */
export function portLog(
  file: PlainFile,
  allocator: MemoryConfig['allocator'],
  tickEvery: number | undefined,
): PlainFile {
  const inRegions = allocator !== 'compact-fit';
  const log = file.trace.operations.map((operation, index): Step => [operation, file.lines[index]]);
  const periods: Step[][] = [];
  for (let start = 0; start < log.length; start += tickEvery ?? log.length)
    periods.push(log.slice(start, start + (tickEvery ?? log.length)));
  const copied = inRegions ? withoutReallocs(periods) : periods;
  const ported = (): Step[] => (inRegions ? onRegions(copied, allocator === 'reaps') : copied.flatMap(onObjects));
  const steps = tickEvery === undefined ? copied.flat() : ported();
  return {
    ...file,
    trace: { ...file.trace, operations: steps.map(([operation]) => operation) },
    lines: steps.map(([, line]) => line),
  };
}

const tickAfter = (period: readonly Step[]): Step => [{ type: 'tick' }, period[period.length - 1][1]];

/** Each free becomes a refresh that runs out at the period's tick. */
function onObjects(period: readonly Step[]): Step[] {
  const refreshed = period.map(
    ([operation, line]): Step => [
      operation.type === 'free' ? { type: 'refresh', object: operation.object, extension: 0 } : operation,
      line,
    ],
  );
  return [...refreshed, tickAfter(period)];
}

/** An object in a region cannot grow, and its name is not free again until it runs out, so each block gets its own. */
function withoutReallocs(periods: readonly Step[][]): Step[][] {
  const versions = new Map<string, number>();
  const current = (name: string): string => (versions.get(name) ? `${name}.${versions.get(name)}` : name);
  return periods.map((period) =>
    period.flatMap(([operation, line]): Step[] => {
      if (!('object' in operation)) return [[operation, line]];
      const free: Step = [{ type: 'free', object: current(operation.object) }, line];
      if (!('size' in operation)) return [free];
      versions.set(operation.object, (versions.get(operation.object) ?? -1) + 1);
      const malloc: Step = [{ type: 'malloc', object: current(operation.object), size: operation.size }, line];
      return operation.type === 'realloc' ? [malloc, free] : [malloc];
    }),
  );
}

/** A period's region is refreshed until the period in which its last object is freed. What is never freed has a region of its own. Only reaps are told of the frees. */
function onRegions(periods: readonly Step[][], keepsFrees: boolean): Step[] {
  const freedIn = new Map<string, number>();
  periods.forEach((period, index) => {
    for (const [operation] of period) if (operation.type === 'free') freedIn.set(operation.object, index);
  });
  const renewals = new Map<number, string[]>();
  const steps: Step[] = periods.length > 0 ? [[{ type: 'region', region: LASTING }, periods[0][0][1]]] : [];
  periods.forEach((period, now) => {
    let longest: string | undefined;
    for (const [operation, line] of period) {
      if (operation.type === 'free' && keepsFrees) steps.push([operation, line]);
      if (operation.type !== 'malloc') continue;
      const end = freedIn.get(operation.object);
      steps.push([end === undefined ? { ...operation, region: LASTING } : operation, line]);
      if ((end ?? now) > (freedIn.get(longest ?? '') ?? now)) longest = operation.object;
    }
    const tick = tickAfter(period);
    for (const object of [...(renewals.get(now) ?? []), ...(longest === undefined ? [] : [longest])]) {
      const left = (freedIn.get(object) ?? now) - now;
      const extension = Math.min(left, DEFAULT_CONFIG.maxExtension);
      steps.push([{ type: 'refresh', object, extension }, tick[1]]);
      if (left > extension) renewals.set(now + extension, [...(renewals.get(now + extension) ?? []), object]);
    }
    steps.push(tick);
  });
  return steps;
}
