// Writes the log of random programs as valgrind does: a call and its result apart, and a prefix only after a line end.
import fc from 'fast-check';

const OUTPUT = ['hello\n', 'prompt> ', 'steps = 12\n', 'f(3) = 4\n', 'p = 0x7ffe0\n'];
const hex = (address) => `0x${address.toString(16).toUpperCase()}`;

/** In each turn, one thread makes its next write, or something else is written. */
export const arbitraryRun = ({ processes, threads }) =>
  fc.record({
    namesThreads: fc.constant(threads > 1),
    delegates: fc.boolean(),
    turns: fc.array(
      fc.record({
        pid: fc.integer({ min: 1, max: processes }),
        thread: fc.integer({ min: 1, max: threads }),
        choice: fc.nat(1 << 16).map((value) => Math.imul(value, 0x9e3779b1) >>> 8),
      }),
      { minLength: 5, maxLength: 80, size: 'max' },
    ),
  });

export function logOf({ namesThreads, delegates, turns }) {
  const processes = new Map();
  let text = '';
  const write = (process, piece, mark = '--') => {
    text += (process.isOpen ? '' : `${mark}${process.pid}${mark} `) + piece;
    process.isOpen = !piece.endsWith('\n');
  };
  const switchTo = (process, thread) => {
    if (namesThreads && process.thread !== thread) {
      if (process.thread) write(process, `  SCHED[${process.thread}]: releasing lock (timeslice) -> VgTs_Yielding\n`);
      write(process, `  SCHED[${thread}]:  acquired lock (timeslice)\n`);
    }
    process.thread = thread;
  };
  for (const { pid, thread, choice } of turns) {
    if (!processes.has(pid)) processes.set(pid, { pid, calls: new Map(), live: [], steps: [], blocks: 0, top: 0x1000 });
    const process = processes.get(pid);
    switchTo(process, thread);
    const next = process.calls.get(thread)?.next();
    if (next && !next.done) write(process, next.value);
    else
      write(
        process,
        process.calls
          .set(thread, writesOf(process, choice, delegates))
          .get(thread)
          .next().value,
      );
    if (choice % 13 === 0) text += OUTPUT[(choice >> 4) % OUTPUT.length];
    if (choice % 47 === 0)
      write(process, 'Warning: set address range perms: large range [0x1, 0x2) (undefined)\n', '==');
  }
  for (const process of processes.values())
    for (const [thread, rest] of process.calls) {
      switchTo(process, thread);
      for (const piece of rest) write(process, piece);
    }
  return { text, steps: [...processes.values()].map(({ pid, steps }) => [pid, steps]) };
}

/** The writes of one call. Forked processes get the same addresses. */
function* writesOf(process, choice, delegates) {
  const size = 1 + ((choice >> 3) % 500);
  const kind = choice % 8;
  const [old] =
    kind >= 4 && process.live.length > 0 ? process.live.splice((choice >> 12) % process.live.length, 1) : [];
  const result = (step, name = `o${++process.blocks}`) => {
    process.top += 64;
    process.live.push({ name, address: process.top });
    process.steps.push(step.replace('NAME', name));
    return ` = ${hex(process.top)}\n`;
  };
  if (old && kind === 4) {
    yield `realloc(${hex(old.address)},${size})`;
    yield result(`realloc NAME ${size}`, old.name);
  } else if (old && kind === 5) {
    yield `realloc(${hex(old.address)},0)`;
    if (delegates) yield `free(${hex(old.address)})\n`;
    process.steps.push(`free ${old.name}`);
    yield delegates ? ' = 0\n' : ' = 0x0\n';
  } else if (old) {
    process.steps.push(`free ${old.name}`);
    yield `_ZdlPvm(${hex(old.address)})\n`;
  } else if (kind === 0) {
    yield `calloc(3,${size})`;
    yield result(`calloc NAME 3 ${size}`);
  } else if (kind === 1) {
    yield `memalign(al 64, size ${size})`;
    yield result(`aligned-alloc NAME 64 ${size}`);
  } else {
    if (kind === 2) yield `realloc(0x0,${size})`;
    if (kind !== 2 || delegates) yield `malloc(${size})`;
    yield result(`malloc NAME ${size}`);
  }
}
