import { createReadStream } from 'node:fs';
import { Readable } from 'node:stream';
import { StringDecoder } from 'node:string_decoder';
import { TextDecoder } from 'node:util';
import { createGunzip } from 'node:zlib';
import { systemCause } from '../../properties/engine/store.js';
import { badInput, relocated } from '../../spec/errors.js';
import { LIMITS, overLimit } from './limits.js';

/** A file's content, with gzip undone. `head` is its start, to tell its format by; `chunks` is all of it. */
export interface Input {
  readonly head: Buffer;
  readonly chunks: AsyncIterable<Buffer>;
}

const HEAD_BYTES = 1 << 18;

/** Opens a file, or standard input for `-`, and adds its name to any error. */
export async function withInput<T>(path: string, read: (input: Input) => Promise<T>): Promise<T> {
  const source = path === '-' ? process.stdin : createReadStream(path, { highWaterMark: HEAD_BYTES });
  try {
    return await read(await inputFrom(source));
  } catch (error) {
    const { errno, code = '' } = error as NodeJS.ErrnoException;
    if (code.startsWith('Z_'))
      throw badInput(`the gzip data is damaged or cut off (${(error as Error).message})`, nameOf(path));
    if (errno !== undefined) throw badInput(`cannot be read (${systemCause(error as Error)})`, nameOf(path));
    throw relocated(error, nameOf(path));
  } finally {
    source.destroy();
  }
}

export const nameOf = (path: string): string => (path === '-' ? 'standard input' : path);

export async function inputFrom(source: AsyncIterable<Buffer>): Promise<Input> {
  const raw = await peek(source);
  if (raw.head[0] !== 0x1f || raw.head[1] !== 0x8b) return raw;
  const gunzip = createGunzip({ chunkSize: HEAD_BYTES });
  Readable.from(raw.chunks)
    .on('error', (error) => gunzip.destroy(error))
    .pipe(gunzip);
  return peek(gunzip);
}

async function peek(source: AsyncIterable<Buffer>): Promise<Input> {
  const iterator = source[Symbol.asyncIterator]();
  const first: Buffer[] = [];
  let bytes = 0;
  let next = await iterator.next();
  for (; !next.done && bytes < HEAD_BYTES; next = await iterator.next())
    bytes += first[first.push(next.value) - 1].length;
  const head = Buffer.concat(first);
  async function* chunks(): AsyncGenerator<Buffer> {
    yield head;
    for (; !next.done; next = await iterator.next()) {
      bytes += next.value.length;
      if (bytes > LIMITS.bytes) throw overLimit('bytes');
      yield next.value;
    }
  }
  return { head, chunks: chunks() };
}

/** UTF-16 is known by its byte-order mark or, without one, by the zero byte of each ASCII character. */
function decoderFor(head: Buffer): TextDecoder {
  const start = head.subarray(0, 4).toString('hex');
  if (start === 'fffe0000' || start === '0000feff') throw badInput('it is in UTF-32; save it as UTF-8 or UTF-16');
  if (/^(fffe|(?!00)..00(?!00)..00)/.test(start)) return new TextDecoder('utf-16le');
  return new TextDecoder(/^(feff|00(?!00)..00(?!00)..)/.test(start) ? 'utf-16be' : 'utf-8');
}

export function headText({ head }: Input): string {
  return decoderFor(head).decode(head);
}

export async function* textOf({ head, chunks }: Input): AsyncGenerator<string> {
  const decoder = decoderFor(head);
  if (decoder.encoding === 'utf-8') return yield* utf8Of(head, chunks);
  for await (const chunk of chunks) yield decoder.decode(chunk, { stream: true });
  yield decoder.decode();
}

/** Several times quicker than a `TextDecoder` that streams. */
async function* utf8Of(head: Buffer, chunks: AsyncIterable<Buffer>): AsyncGenerator<string> {
  const decoder = new StringDecoder('utf8');
  let markBytes = head.toString('hex', 0, 3) === 'efbbbf' ? 3 : 0;
  for await (const chunk of chunks) {
    yield decoder.write(chunk.subarray(markBytes));
    markBytes = 0;
  }
  yield decoder.end();
}

/** Visits every line, with its number and whether a line end follows it, and adds the number to any error. */
export async function eachLine(
  input: Input,
  visit: (line: string, number: number, isWhole: boolean) => void,
): Promise<void> {
  let number = 0;
  let rest = '';
  const take = (line: string, isWhole: boolean): void => {
    number += 1;
    try {
      if (line.length > LIMITS.lineLength) throw overLimit('lineLength');
      if (number > LIMITS.lines) throw overLimit('lines');
      visit(line, number, isWhole);
    } catch (error) {
      throw relocated(error, `line ${number}`);
    }
  };
  for await (const text of textOf(input)) {
    // A CR at the very end may be half of a CRLF, so it waits for the next chunk.
    const whole = rest + text;
    const lines = whole.split(whole.includes('\r') ? /\r\n|\n|\r(?!$)/ : '\n');
    rest = lines.pop() ?? '';
    for (const line of lines) take(line, true);
    if (rest.length > LIMITS.lineLength) take(rest, false);
  }
  if (rest !== '') take(rest.replace(/\r$/, ''), rest.endsWith('\r'));
}
