import { addon, type BtfType, type Handle } from "./addon.js";

/** The BTF_KIND_* values that we look for. */
const KIND = { struct: 4, enum: 6, function: 12, enum64: 19 } as const;

interface Field {
  readonly offset: number;
  readonly size: number;
}

/** Where a C struct keeps its fields. Nested ones have paths such as `bonus.time_ns`. */
export class Struct {
  constructor(
    private readonly name: string,
    readonly size: number,
    readonly fields: ReadonlyMap<string, Field>,
  ) {}

  field(path: string): Field {
    const field = this.fields.get(path);
    if (!field) throw new Error(`struct ${this.name} has no field ${path}`);
    return field;
  }

  /** Reads an unsigned field of the struct that starts at `start`; exact below 2^53. */
  number(bytes: Buffer, path: string, start = 0): number {
    const { offset, size } = this.field(path);
    return size === 8 ? readU64(bytes, start + offset) : bytes.readUIntLE(start + offset, size);
  }

  /** Reads an array of u64. */
  numbers(bytes: Buffer, path: string, start = 0): number[] {
    const { offset, size } = this.field(path);
    const values = [];
    for (let at = 0; at < size; at += 8) values.push(readU64(bytes, start + offset + at));
    return values;
  }

  bigint(bytes: Buffer, path: string, start = 0): bigint {
    return bytes.readBigUInt64LE(start + this.field(path).offset);
  }

  text(bytes: Buffer, path: string, start = 0): string {
    const { offset, size } = this.field(path);
    const text = bytes.subarray(start + offset, start + offset + size);
    const end = text.indexOf(0);
    return text.toString("utf8", 0, end < 0 ? size : end);
  }

  /** Other fields are zero. Text is cut, as the kernel cuts it, to leave room for its NUL. */
  encode(values: Readonly<Record<string, number | bigint | string>>): Buffer {
    const bytes = Buffer.alloc(this.size);
    for (const [path, value] of Object.entries(values)) {
      const { offset, size } = this.field(path);
      if (typeof value === "string") Buffer.from(value).copy(bytes, offset, 0, size - 1);
      else if (size === 8) bytes.writeBigUInt64LE(BigInt(value), offset);
      else bytes.writeUIntLE(Number(value), offset, size);
    }
    return bytes;
  }

  /** Where each struct starts, in bytes that hold many. */
  starts(bytes: Buffer): number[] {
    return Array.from({ length: bytes.length / this.size }, (_, index) => index * this.size);
  }
}

function readU64(bytes: Buffer, offset: number): number {
  return bytes.readUInt32LE(offset) + bytes.readUInt32LE(offset + 4) * 2 ** 32;
}

/** The types of a BPF object or of the kernel. */
export class Btf {
  private constructor(
    private readonly path: string,
    private readonly handle: Handle<"btf">,
  ) {}

  static read<T>(path: string, use: (btf: Btf) => T): T {
    const handle = addon().openBtf(path);
    try {
      return use(new Btf(path, handle));
    } finally {
      addon().close(handle);
    }
  }

  hasFunction(name: string): boolean {
    return addon().findType(this.handle, name, KIND.function) !== undefined;
  }

  struct(name: string): Struct {
    const type = this.find(name, KIND.struct);
    return new Struct(name, type.size, new Map(this.fieldsOf(type, "", 0)));
  }

  enum(name: string): Readonly<Record<string, bigint>> {
    return this.find(name, KIND.enum, KIND.enum64).values;
  }

  private find(name: string, ...kinds: number[]): BtfType {
    for (const kind of kinds) {
      const id = addon().findType(this.handle, name, kind);
      if (id !== undefined) return addon().describeType(this.handle, id);
    }
    throw new Error(`${this.path} does not describe the type ${name}`);
  }

  private *fieldsOf(parent: BtfType, prefix: string, start: number): Iterable<[string, Field]> {
    for (const member of parent.members) {
      const type = addon().describeType(this.handle, member.type);
      const offset = start + member.offset;
      if (member.name) yield [prefix + member.name, { offset, size: type.size }];
      yield* this.fieldsOf(type, member.name ? `${prefix}${member.name}.` : prefix, offset);
    }
  }
}
