import { spawnSync } from 'node:child_process';
import { createHash, randomUUID } from 'node:crypto';
import { accessSync, constants, existsSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { homedir, tmpdir } from 'node:os';
import { dirname, isAbsolute, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { badInput } from '../../spec/errors.js';
import { SubjectError } from '../engine/dialogue.js';
import { shellWord } from './child.js';
import { type Elf, readElf } from './elf.js';
import { Link } from './link.js';

const SOURCES = ['library-host.c', 'heap_oracle.h'].map((file) =>
  fileURLToPath(new URL(`../../../examples/c/${file}`, import.meta.url)),
);
/** By the start of the symbols that instrumented code imports. */
const SANITIZERS = { __asan_: 'address', __tsan_: 'thread', __msan_: 'memory', __ubsan_: 'undefined' };
/** What a library must define to stand in for glibc's allocator. */
const REPLACEMENT = ['malloc', 'free', 'calloc', 'realloc'];

export interface Library extends Elf {
  readonly path: string;
  readonly sanitizers: readonly string[];
}

/** A bare name that is no file here is looked for where the compiler would link it from. */
export function readLibrary(file: string): Library {
  const known = existsSync(file) || file.includes('/') ? undefined : ask(compilerOf(), `-print-file-name=${file}`);
  const path = known !== undefined && isAbsolute(known) ? known : file;
  const elf = readElf(path, true);
  const sanitizers = Object.entries(SANITIZERS)
    .filter(([start]) => [...elf.imports].some((name) => name.startsWith(start)))
    .map(([, sanitizer]) => sanitizer);
  return { ...elf, path: resolve(path), sanitizers };
}

/** Ways to start examples/c/library-host.c on the library, the likeliest first. `words` are its last arguments. */
export function linksTo(library: Library, words: readonly string[]): Link[] {
  const { path, functions, sanitizers } = library;
  const host = compiledHost(library);
  requireSameMachine(library, readElf(host));
  const command = (mode: string): string => [host, path, mode, ...words].map(shellWord).join(' ');
  // Room for thread-local storage that is meant to be there from the start.
  const tunables = [process.env.GLIBC_TUNABLES, 'glibc.rtld.optional_static_tls=262144'].filter(Boolean).join(':');
  const hasLibcNames = REPLACEMENT.some((name) => functions.has(name));
  const late = new Link(command(hasLibcNames ? 'own-first' : 'late'), { GLIBC_TUNABLES: tunables });
  // The loader splits this variable at blanks and colons.
  const preload = /[\s:]/.test(path)
    ? `9<${shellWord(path)} LD_PRELOAD=/proc/self/fd/9`
    : `LD_PRELOAD=${shellWord(path)}`;
  const early = new Link(`${preload} LD_BIND_NOW=1 ${command('preloaded')}`, { ASAN_OPTIONS: asanOptions() });
  // A whole replacement may free what libc has allocated for it. Any other would get blocks that are not its own.
  const replacesLibc = REPLACEMENT.every((name) => functions.has(name)) && sanitizers.length === 0;
  return replacesLibc ? [early, late] : [late, early];
}

const asanOptions = (): string => `verify_asan_link_order=0:${process.env.ASAN_OPTIONS ?? ''}`;

function requireSameMachine(library: Library, host: Elf): void {
  const { path, bits, machine } = library;
  if (bits !== host.bits)
    throw badInput(
      `this is a ${bits}-bit library, and the compiler makes ${host.bits}-bit programs. Build it again, or set CC, such as CC="cc -m${bits}"`,
      path,
    );
  if (machine !== host.machine) throw badInput('this library is for another kind of processor', path);
}

/** A sanitizer's runtime is in the host, so it must come from the compiler that made the library. */
function compilerOf(library?: Library): string[] {
  const given = process.env.CC?.trim();
  if (given) return given.split(/\s+/);
  // gcc names its runtime in the library, and clang leaves it to the program.
  const isGcc = library?.needed.some((name) => /^lib[atu]b?san\.so/.test(name));
  const choices = library?.sanitizers.length ? [isGcc ? 'gcc' : 'clang', 'cc'] : ['cc', 'gcc', 'clang'];
  return [choices.find((name) => ask([name], '--version') !== undefined) ?? choices[0]];
}

function ask([program, ...words]: readonly string[], question: string): string | undefined {
  const { status, stdout } = spawnSync(program, [...words, question], { encoding: 'utf8' });
  return status === 0 ? stdout.trim() : undefined;
}

function compiledHost(library: Library): string {
  const compiler = compilerOf(library);
  const version = ask(compiler, '--version');
  if (version === undefined)
    throw new SubjectError(
      `--library needs a C compiler for its small host program, and "${compiler.join(' ')}" does not run. Install gcc or clang, or name one in CC.`,
    );
  const sharedRuntime = library.needed.find((name) => name.startsWith('libclang_rt.'));
  const flags = [
    // A library that is built for coverage finds its callbacks in the host.
    ...['-O1', '-g', '-rdynamic', '-pthread'],
    ...library.sanitizers.map((sanitizer) => `-fsanitize=${sanitizer}`),
    ...(sharedRuntime
      ? ['-shared-libsan', `-Wl,-rpath,${dirname(ask(compiler, `-print-file-name=${sharedRuntime}`) ?? '.')}`]
      : []),
  ];
  const digest = createHash('sha256').update(JSON.stringify([compiler, version, flags]));
  for (const source of SOURCES) digest.update(readFileSync(source));
  const host = join(cacheFolder(), `library-host-${digest.digest('hex').slice(0, 16)}`);
  if (existsSync(host)) return host;
  const partial = `${host}.${randomUUID()}.partial`;
  const words = [...compiler.slice(1), ...flags, '-o', partial, SOURCES[0], '-ldl'];
  const { status, stderr } = spawnSync(compiler[0], words, { encoding: 'utf8' });
  if (status !== 0 || !existsSync(partial)) {
    rmSync(partial, { force: true });
    throw new SubjectError(`"${[...compiler, ...flags].join(' ')}" could not build the host program:\n${stderr}`);
  }
  renameSync(partial, host);
  return host;
}

function cacheFolder(): string {
  try {
    const folder = resolve(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'heap-oracle');
    mkdirSync(folder, { recursive: true });
    accessSync(folder, constants.W_OK);
    return folder;
  } catch {
    // Not a fixed name, under which anyone could leave a program for us to run.
    const folder = mkdtempSync(join(tmpdir(), 'heap-oracle-'));
    process.once('exit', () => rmSync(folder, { recursive: true, force: true }));
    return folder;
  }
}
