import type { Graph, GraphObject, GraphRoot } from '../../spec/compaction/graph.js';
import { DEFAULT_DEAD_RATIOS } from '../../spec/compaction/heap.js';
import { badInput } from '../../spec/errors.js';
import { ByteReader } from './byte-reader.js';
import type { Input } from './input.js';
import { LIMITS, overLimit, requireRoom } from './limits.js';
import { sizedObject } from './v8-snapshot.js';

export const HPROF_MAGIC = 'JAVA PROFILE 1.0';

const UTF8 = 0x01;
const LOAD_CLASS = 0x02;
const HEAP_DUMP = 0x0c;
const HEAP_DUMP_SEGMENT = 0x1c;
const HEAP_DUMP_END = 0x2c;
const CLASS_DUMP = 0x20;
const INSTANCE_DUMP = 0x21;
const OBJECT_ARRAY_DUMP = 0x22;
const PRIMITIVE_ARRAY_DUMP = 0x23;
const REFERENCE_TYPE = 2;
/** Bytes by type code: boolean, char, float, double, byte, short, int, long. */
const PRIMITIVE_BYTES: Readonly<Record<number, number>> = { 4: 1, 5: 2, 6: 4, 7: 8, 8: 1, 9: 2, 10: 4, 11: 8 };
/** For each kind of root record, the ids and the 4-byte numbers that follow its object. */
const ROOT_TAILS: Readonly<Record<number, readonly [ids: number, numbers: number]>> = {
  255: [0, 0],
  1: [1, 0],
  2: [0, 2],
  3: [0, 2],
  4: [0, 1],
  5: [0, 0],
  6: [0, 1],
  7: [0, 0],
  8: [0, 2],
};
/** A dump has no sizes. These are HotSpot's headers with compressed pointers, and its alignment. */
const OBJECT_HEADER_BYTES = 12;
const ARRAY_HEADER_BYTES = 16;
const alignedBytes = (bytes: number): number => Math.ceil(bytes / 8) * 8;

/** A soft referent is cleared only when memory is short, so it counts as strong. */
const WEAK_CLASSES = ['java/lang/ref/WeakReference', 'java/lang/ref/PhantomReference'];
const REFERENCE_CLASS = 'java/lang/ref/Reference';
const REFERENT_FIELD = 'referent';
const NAMES = [...WEAK_CLASSES, REFERENCE_CLASS, REFERENT_FIELD];
const LONGEST_NAME = Math.max(...NAMES.map(({ length }) => length));

interface JavaObject {
  readonly id: bigint;
  references: bigint[];
  weakReferent?: bigint;
  /** Header and primitive fields. */
  plainBytes: number;
  /** An instance's fields can only be read once all classes are known. */
  readonly instance?: { readonly classId: bigint; readonly fields: Buffer };
}

interface JavaClass {
  readonly superId: bigint;
  readonly fields: readonly { readonly nameId: bigint; readonly type: number }[];
}

/** Reads a Java heap dump. Ids are addresses, so objects are in their real order; each class counts as a root. */
export async function readHprof(input: Input, notes: string[], followsWeak = false): Promise<Graph> {
  const dump = new Dump(new ByteReader(input.chunks), followsWeak);
  await dump.read();
  const { objects, roots } = dump;
  if (objects.length === 0) throw badInput('this HPROF file holds no heap dump');
  requireRoom({ objects: objects.length });
  for (const object of objects) dump.readFields(object);
  objects.sort((left, right) => (left.id < right.id ? -1 : Number(left.id > right.id)));
  const names = new Map(objects.map(({ id }) => [id, `0x${id.toString(16)}`]));
  let missing = 0;
  const resolve = (id: bigint): string | null => {
    if (id !== 0n && !names.has(id)) missing += 1;
    return names.get(id) ?? null;
  };
  const built = objects.map(
    ({ id, references, weakReferent, plainBytes }, index): GraphObject =>
      sizedObject(
        names.get(id) as string,
        { references: references.map(resolve), ...(weakReferent !== undefined && { weak: [resolve(weakReferent)] }) },
        alignedBytes(plainBytes + 4 * (references.length + Number(weakReferent !== undefined))),
        index + 1,
      ),
  );
  const rootSlots = roots.map((id): GraphRoot => ({ target: resolve(id), registeredTwice: false }));
  if (missing > 0) notes.push(`took ${missing} references to objects that the dump leaves out as null`);
  return {
    spaces: [{ role: 'old', deadRatio: DEFAULT_DEAD_RATIOS.old, freeWords: 0, objects: built }],
    roots: rootSlots,
  };
}

class Dump {
  readonly objects: JavaObject[] = [];
  readonly roots: bigint[] = [];
  private readonly classes = new Map<bigint, JavaClass>();
  /** Only those of `NAMES`, and only if weak referents are wanted. */
  private readonly names = new Map<bigint, string>();
  private readonly classNameIds = new Map<bigint, bigint>();
  private idBytes = 8;
  private referenceCount = 0;

  constructor(
    private readonly bytes: ByteReader,
    private readonly followsWeak: boolean,
  ) {}

  async read(): Promise<void> {
    const { bytes } = this;
    const header = await bytes.take(HPROF_MAGIC.length + 3 + 12);
    this.idBytes = header.readUInt32BE(HPROF_MAGIC.length + 3);
    if (this.idBytes !== 4 && this.idBytes !== 8) throw bytes.complaint(`ids have 4 or 8 bytes, not ${this.idBytes}`);
    let isOpen = false;
    while (!(await bytes.atEnd())) {
      const record = await bytes.take(9);
      const end = bytes.offset + record.readUInt32BE(5);
      if (record[0] === HEAP_DUMP || record[0] === HEAP_DUMP_SEGMENT)
        while (bytes.offset < end) await this.readSubRecord();
      else if (this.followsWeak) await this.readName(record[0], end - bytes.offset);
      else await bytes.skip(end - bytes.offset);
      if (bytes.offset !== end) throw bytes.complaint('a record runs past its length');
      isOpen = record[0] === HEAP_DUMP_SEGMENT || (isOpen && record[0] !== HEAP_DUMP_END);
    }
    if (isOpen) throw bytes.complaint('the dump is cut off: it has no end record');
  }

  readFields(object: JavaObject): void {
    if (!object.instance) return;
    const { classId, fields } = object.instance;
    const place = `object 0x${object.id.toString(16)}`;
    let offset = 0;
    let isWeak = false;
    for (let id = classId, depth = 0; id !== 0n; depth++) {
      const javaClass = this.classes.get(id);
      if (!javaClass || depth > this.classes.size)
        throw badInput(`its class 0x${id.toString(16)} is missing, or its own ancestor`, place);
      const className = this.names.get(this.classNameIds.get(id) ?? 0n) ?? '';
      isWeak ||= WEAK_CLASSES.includes(className);
      for (const { nameId, type } of javaClass.fields) {
        if (offset + this.bytesOf(type) > fields.length) throw badInput('it is shorter than its class says', place);
        if (type !== REFERENCE_TYPE) object.plainBytes += this.bytesOf(type);
        else if (isWeak && className === REFERENCE_CLASS && this.names.get(nameId) === REFERENT_FIELD)
          object.weakReferent = this.idAt(fields, offset);
        else object.references.push(this.idAt(fields, offset));
        offset += this.bytesOf(type);
      }
      id = javaClass.superId;
    }
    this.countReferences(object.references.length);
  }

  /** Reads a record that gives a string or a class's name, and skips any other. */
  private async readName(tag: number, length: number): Promise<void> {
    const { bytes, idBytes } = this;
    if (tag === LOAD_CLASS && length === 8 + 2 * idBytes) {
      const body = await bytes.take(length);
      this.classNameIds.set(this.idAt(body, 4), this.idAt(body, 8 + idBytes));
    } else if (tag === UTF8 && length > idBytes && length <= idBytes + LONGEST_NAME) {
      const body = await bytes.take(length);
      const name = body.toString('latin1', idBytes).replaceAll('.', '/');
      if (NAMES.includes(name)) this.names.set(this.idAt(body, 0), name);
    } else await bytes.skip(length);
  }

  private async readSubRecord(): Promise<void> {
    const { bytes, idBytes } = this;
    const start = await bytes.take(1 + idBytes);
    const [tag, id] = [start[0], this.idAt(start, 1)];
    if (tag === INSTANCE_DUMP) {
      const head = await bytes.take(8 + idBytes);
      const fields = Buffer.from(await bytes.take(head.readUInt32BE(4 + idBytes)));
      this.add({
        id,
        references: [],
        plainBytes: OBJECT_HEADER_BYTES,
        instance: { classId: this.idAt(head, 4), fields },
      });
    } else if (tag === PRIMITIVE_ARRAY_DUMP) {
      const head = await bytes.take(9);
      const length = head.readUInt32BE(4) * this.bytesOf(head[8]);
      await bytes.skip(length);
      this.add({ id, references: [], plainBytes: ARRAY_HEADER_BYTES + length });
    } else if (tag === OBJECT_ARRAY_DUMP) {
      const length = (await bytes.take(8 + idBytes)).readUInt32BE(4);
      this.countReferences(length);
      const elements = await bytes.take(length * idBytes);
      this.add({
        id,
        references: Array.from({ length }, (_, index) => this.idAt(elements, index * idBytes)),
        plainBytes: ARRAY_HEADER_BYTES,
      });
    } else if (tag === CLASS_DUMP) await this.readClass(id);
    else if (tag in ROOT_TAILS) {
      this.countReferences(1);
      this.roots.push(id);
      await bytes.skip(ROOT_TAILS[tag][0] * idBytes + ROOT_TAILS[tag][1] * 4);
    } else throw bytes.complaint(`there is no heap record of type 0x${tag.toString(16)}`);
  }

  /** A class refers to its loader, signers and protection domain, and to what its constants and static fields hold. */
  private async readClass(id: bigint): Promise<void> {
    const { bytes, idBytes } = this;
    const head = await bytes.take(8 + 6 * idBytes);
    const [superId, ...references] = [0, 1, 2, 3].map((index) => this.idAt(head, 4 + index * idBytes));
    let plainBytes = OBJECT_HEADER_BYTES;
    for (const nameBytes of [2, idBytes]) {
      for (let left = (await bytes.take(2)).readUInt16BE(); left > 0; left--) {
        const type = (await bytes.take(nameBytes + 1))[nameBytes];
        const value = await bytes.take(this.bytesOf(type));
        if (type === REFERENCE_TYPE) references.push(this.idAt(value, 0));
        else plainBytes += value.length;
      }
    }
    const length = (await bytes.take(2)).readUInt16BE();
    const fields = await bytes.take(length * (idBytes + 1));
    this.classes.set(id, {
      superId,
      fields: Array.from({ length }, (_, index) => ({
        nameId: this.idAt(fields, index * (idBytes + 1)),
        type: fields[index * (idBytes + 1) + idBytes],
      })),
    });
    this.countReferences(references.length);
    this.add({ id, references, plainBytes });
    this.roots.push(id);
  }

  private add(object: JavaObject): void {
    if (this.objects.push(object) > LIMITS.objects) throw overLimit('objects');
  }

  private countReferences(more: number): void {
    this.referenceCount += more;
    if (this.referenceCount > LIMITS.references) throw overLimit('references');
  }

  private bytesOf(type: number): number {
    const bytes = type === REFERENCE_TYPE ? this.idBytes : PRIMITIVE_BYTES[type];
    if (bytes === undefined) throw this.bytes.complaint(`there is no field type ${type}`);
    return bytes;
  }

  private idAt(buffer: Buffer, offset: number): bigint {
    return this.idBytes === 8 ? buffer.readBigUInt64BE(offset) : BigInt(buffer.readUInt32BE(offset));
  }
}
