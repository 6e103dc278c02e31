/** A 64-bit little-endian ELF file in memory, whose sections can be replaced. */

/** Offsets of Elf64_Ehdr's and Elf64_Shdr's fields. */
const FILE = { sectionHeaders: 0x28, sectionHeaderBytes: 0x3a, sections: 0x3c, namesSection: 0x3e };
const SECTION = { name: 0, offset: 0x18, size: 0x20 };
const ALIGNMENT = 8;

export function readCString(bytes: Buffer, start: number): string {
  return bytes.toString("utf8", start, bytes.indexOf(0, start));
}

export class Elf {
  constructor(public bytes: Buffer) {}

  /** A view: writing to it changes the file, until the next `replaceSection`. */
  section(name: string): Buffer {
    return this.contents(this.headerOf(name));
  }

  /** The new contents go to the end of the file, so that nothing else moves. */
  replaceSection(name: string, contents: Buffer): void {
    const offset = Math.ceil(this.bytes.length / ALIGNMENT) * ALIGNMENT;
    this.bytes = Buffer.concat([this.bytes, Buffer.alloc(offset - this.bytes.length), contents]);
    const header = this.headerOf(name);
    header.writeBigUInt64LE(BigInt(offset), SECTION.offset);
    header.writeBigUInt64LE(BigInt(contents.length), SECTION.size);
  }

  private header(index: number): Buffer {
    const size = this.bytes.readUInt16LE(FILE.sectionHeaderBytes);
    const start = Number(this.bytes.readBigUInt64LE(FILE.sectionHeaders)) + index * size;
    return this.bytes.subarray(start, start + size);
  }

  private contents(header: Buffer): Buffer {
    const start = Number(header.readBigUInt64LE(SECTION.offset));
    return this.bytes.subarray(start, start + Number(header.readBigUInt64LE(SECTION.size)));
  }

  private headerOf(name: string): Buffer {
    const names = this.contents(this.header(this.bytes.readUInt16LE(FILE.namesSection)));
    for (let index = 0; index < this.bytes.readUInt16LE(FILE.sections); index++) {
      const header = this.header(index);
      if (readCString(names, header.readUInt32LE(SECTION.name)) === name) return header;
    }
    throw new Error(`the BPF object has no section ${name}`);
  }
}
