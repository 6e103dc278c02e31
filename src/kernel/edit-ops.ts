/**
 * Edits the ops in the BPF object's bytes, so that it looks as if it had been compiled that way.
 * libbpf 1.3 cannot edit them once the object is open, and refuses a member that the kernel lacks,
 * even an empty one.
 */
import type { Struct } from "./btf.js";
import { Elf, readCString } from "./elf.js";

export const OPS_MAP = "aggsched_ops";
/** The ops are alone in it. */
const OPS_SECTION = ".struct_ops.link";
const RELOCATION_BYTES = 16;

/** Offsets of the fields of struct btf_header and struct btf_type. */
const HEADER = { bytes: 4, typesOffset: 8, typesBytes: 12, namesOffset: 16 };
const TYPE = { name: 0, count: 4, kind: 7, target: 8, bytes: 12 };
const MEMBER_BYTES = 12;
const KIND_VARIABLE = 14;
/** By BTF_KIND_*: the bytes that follow a btf_type, once or for each of its items. */
const BYTES_ONCE: Readonly<Record<number, number>> = { 1: 4, 3: 12, 14: 4, 17: 4 };
const BYTES_EACH: Readonly<Record<number, number>> = { 4: 12, 5: 12, 6: 8, 13: 8, 15: 12, 19: 12 };

export interface OpsPlan {
  /** Members to leave out. */
  readonly cleared: readonly string[];
  /** Added to those that it was compiled with. */
  readonly flags: bigint;
}

function split(bytes: Buffer, size: number): Buffer[] {
  return Array.from({ length: bytes.length / size }, (_, index) =>
    bytes.subarray(index * size, (index + 1) * size),
  );
}

function kindOf(type: Buffer): number {
  return type.readUInt8(TYPE.kind) & 0x1f;
}

/** Ids count from 1. */
function splitTypes(bytes: Buffer): Buffer[] {
  const types = [];
  for (let rest = bytes; rest.length > 0;) {
    const kind = kindOf(rest);
    const items = rest.readUInt16LE(TYPE.count);
    const size = TYPE.bytes + (BYTES_ONCE[kind] ?? 0) + items * (BYTES_EACH[kind] ?? 0);
    types.push(rest.subarray(0, size));
    rest = rest.subarray(size);
  }
  return types;
}

/** The ops get a new type, as CO-RE refers to the old one's members by their position. */
function withoutMembers(btf: Buffer, cleared: readonly string[]): Buffer {
  const field = (offset: number): number => btf.readUInt32LE(offset);
  const typesStart = field(HEADER.bytes) + field(HEADER.typesOffset);
  const typesEnd = typesStart + field(HEADER.typesBytes);
  const namesStart = field(HEADER.bytes) + field(HEADER.namesOffset);
  const nameOf = (record: Buffer): string =>
    readCString(btf, namesStart + record.readUInt32LE(TYPE.name));

  const types = splitTypes(btf.subarray(typesStart, typesEnd));
  const variable = types.find((type) => kindOf(type) === KIND_VARIABLE && nameOf(type) === OPS_MAP);
  const struct = variable && types[variable.readUInt32LE(TYPE.target) - 1];
  if (!struct) throw new Error(`the BPF object does not describe ${OPS_MAP}`);
  const kept = split(struct.subarray(TYPE.bytes), MEMBER_BYTES).filter(
    (member) => !cleared.includes(nameOf(member)),
  );
  const added = Buffer.concat([struct.subarray(0, TYPE.bytes), ...kept]);
  added.writeUInt16LE(kept.length, TYPE.count);
  variable.writeUInt32LE(types.length + 1, TYPE.target);
  for (const offset of [HEADER.typesBytes, HEADER.namesOffset]) {
    btf.writeUInt32LE(field(offset) + added.length, offset);
  }
  return Buffer.concat([btf.subarray(0, typesEnd), added, btf.subarray(typesEnd)]);
}

/** `ops` is the object's own struct sched_ext_ops. The programs of cleared ops stay in the file. */
export function editOps(object: Buffer, ops: Struct, { cleared, flags }: OpsPlan): Buffer {
  const elf = new Elf(Buffer.from(object));
  const value = elf.section(OPS_SECTION);
  value.writeBigUInt64LE(ops.bigint(value, "flags") | flags, ops.field("flags").offset);

  // A relocation, which begins with its offset, is what ties a program to an op.
  const clearedOffsets = cleared.map((op) => BigInt(ops.field(op).offset));
  const relocations = split(elf.section(`.rel${OPS_SECTION}`), RELOCATION_BYTES).filter(
    (relocation) => !clearedOffsets.includes(relocation.readBigUInt64LE()),
  );
  elf.replaceSection(`.rel${OPS_SECTION}`, Buffer.concat(relocations));
  elf.replaceSection(".BTF", withoutMembers(elf.section(".BTF"), cleared));
  return elf.bytes;
}
