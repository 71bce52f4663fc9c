// V8, in a Node process of its own: in a module, each collection would trace the oracle's heap too.
//
//   npx heap-oracle check --exec 'node --expose-gc examples/runtimes/v8.mjs'
import { readSync, writeSync } from 'node:fs';
import { setImmediate as nextJob } from 'node:timers/promises';
import { getHeapStatistics } from 'node:v8';
import { javascriptHeap } from './javascript-heap.mjs';

function open() {
  const heap = javascriptHeap();
  return {
    ...heap,
    async collect() {
      await nextJob(); // a WeakRef keeps its target until the job that used it ends
      gc();
      await nextJob(); // finalizers run in a job of their own
      await nextJob();
      for (const id of heap.takeFinalized()) record(FINALIZED, id);
    },
    minor: () => gc({ type: 'minor' }),
    usedBytes: () => getHeapStatistics().used_heap_size,
  };
}

// The rest is the protocol.

const METHODS = `allocate copy store load write read collect minor step allocateWeak deref allocateEphemeron lookup
  setFinalizer pin unpin address hash usedBlocks usedBytes`.split(/\s+/);
const [VALUE, NULL, END, FINALIZED, NULL_ROOT, ANY, EXPECTS_NULL] = [0, 1, 3, 5, -1, -1, -2];
const replies = [];

const record = (kind, value) => replies.push(kind, value, 0);
const flush = () => send(Buffer.from(new Uint32Array(replies.splice(0)).buffer));

function send(bytes) {
  for (let done = 0; done < bytes.length; ) done += writeSync(1, bytes, done);
}

function receive(length) {
  const bytes = Buffer.alloc(length);
  for (let done = 0; done < length; ) done += readSync(0, bytes, done, length - done) || process.exit();
  return bytes;
}

async function runScript(heap, words, isCareful) {
  for (let at = 0, flushedAt = Date.now(); at < words.length; ) {
    if (isCareful || Date.now() - flushedAt > 20) {
      flush();
      flushedAt = Date.now();
    }
    const [head, expected, ...operands] = words.subarray(at, at + 1 + (words[at] >> 8));
    at += 2 + operands.length;
    const method = METHODS[(head & 255) - 64];
    const result = heap[method](...operands.map((operand) => (operand === NULL_ROOT ? null : operand)));
    const answer = method.startsWith('allocate') ? 1 : result instanceof Promise ? await result : result;
    record(answer === null ? NULL : VALUE, answer ?? 0);
    if (expected !== ANY && expected !== (answer === null ? EXPECTS_NULL : (answer ?? 0))) break;
  }
  record(END, 0);
  flush();
}

for (let heap = open(); ; ) {
  let line = '';
  while (!line.endsWith('\n')) line += receive(1);
  const [request, length, , careful] = line.trim().split(' ');
  if (request === 'script') await runScript(heap, new Int32Array(receive(4 * length).buffer), careful === '1');
  else if (request === 'reset') {
    heap = open();
    send(Buffer.from('ok\n'));
  } else {
    const offers = METHODS.filter((method) => heap[method])
      .join(' ')
      .replace(/[A-Z]/g, '-$&')
      .toLowerCase();
    const limits = 'limit max-roots 32\nlimit variants 3';
    send(Buffer.from(`heap-oracle 1 gc\nname v8\noffers script reset ${offers}\n${limits}\nready\n`));
  }
}
