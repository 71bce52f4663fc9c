import { basename } from 'node:path';
import { C_FUNCTIONS, cContract, cFunctionsIn, limitsText, withLimits } from '../properties/allocator/c-interface.js';
import { SubjectError } from '../properties/engine/dialogue.js';
import { connectOver, type Subject } from '../properties/families.js';
import { type Library, linksTo, readLibrary } from '../properties/subjects/library.js';
import type { Link } from '../properties/subjects/link.js';
import type { Found } from './found.js';

const ADVICE = 'Is it exported, and in C++ declared extern "C"? For other names, "init c" writes an adapter';
const THREAD_CALLS = /^(pthread_(mutex_(try)?lock|spin_lock|rwlock_wrlock|key_create)|mtx_lock|tss_create)$/;

/** The malloc of a shared library, in a process of its own. */
export async function openLibrary(file: string, prefix: string, givenLimits: string | undefined): Promise<Found> {
  const library = readLibrary(file);
  const functions = cFunctionsIn(library.functions, prefix, file, ADVICE);
  // C promises it, but an allocator that takes no lock is not meant to keep that promise.
  const threadSafe = isMadeForThreads(library);
  const limits = withLimits({ ...cContract(functions, library.bits), threadSafe }, givenLimits);
  const symbols = C_FUNCTIONS.map((name) => (functions.includes(name) ? prefix + name : ''));
  const subject = await firstThatStarts(linksTo(library, [limitsText(limits), ...symbols]), file);
  const remarks = [
    ...library.sanitizers.map((sanitizer) => `It is built with -fsanitize=${sanitizer}, and so is its host.`),
    ...(threadSafe || limits.threadSafe
      ? []
      : ['It calls no lock of pthreads, so one thread uses it. If it takes more, add --limits "thread-safe true".']),
  ];
  return { subject, prefix, functions, limits, remarks };
}

function isMadeForThreads({ imports, functions }: Library): boolean {
  return [...imports, ...functions].some((name) => THREAD_CALLS.test(name));
}

async function firstThatStarts(links: readonly Link[], file: string): Promise<Subject> {
  const complaints = new Set<string>();
  for (const link of links) {
    try {
      return await connectOver(link, basename(file));
    } catch (error) {
      if (!(error instanceof SubjectError)) throw error;
      complaints.add(error.message);
    }
  }
  throw new SubjectError(
    `${file} could not be loaded, neither before its host starts nor after.\n${[...complaints].join('\n')}`,
  );
}
