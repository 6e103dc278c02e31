import { createRequire } from "node:module";
import { AggschedError, codeOf, messageOf } from "../base/errors.js";
import { ADDON_PATH, NPM_HOOK_PATH } from "../base/paths.js";

declare const handleKind: unique symbol;

/** A native resource. Using it after `close` throws. */
export interface Handle<Kind extends string = string> {
  readonly [handleKind]: Kind;
}

export type ObjectHandle = Handle<"object">;

/** A type with its typedefs and qualifiers resolved. */
export interface BtfType {
  readonly name: string;
  readonly kind: number;
  readonly size: number;
  /** Of a struct or union; offsets are in bytes. */
  readonly members: readonly {
    readonly name: string;
    readonly type: number;
    readonly offset: number;
  }[];
  /** Of an enum, read as unsigned. */
  readonly values: Readonly<Record<string, bigint>>;
}

/**
 * The functions of native/addon. A wrong argument throws a TypeError. A failed call throws an
 * Error with the errno's name as `code` and libbpf's warnings as `log`.
 */
export interface Addon {
  /** Closing twice is harmless. Closing a link detaches it. */
  close(handle: Handle): void;

  openObject(file: Uint8Array): ObjectHandle;
  /** Leaves out skipped programs. */
  programNames(object: ObjectHandle): string[];
  setMaxEntries(object: ObjectHandle, map: string, entries: number): void;
  /** Makes a hash map take all its memory when it is loaded. */
  preallocate(object: ObjectHandle, map: string): void;
  setSection(object: ObjectHandle, section: string, value: Uint8Array): void;
  skipProgram(object: ObjectHandle, program: string): void;
  loadObject(object: ObjectHandle): void;
  attachOps(object: ObjectHandle, map: string): Handle<"link">;

  lookup(object: ObjectHandle, map: string, key: Uint8Array, flags: number): Buffer;
  update(
    object: ObjectHandle,
    map: string,
    key: Uint8Array,
    value: Uint8Array,
    flags: number,
  ): void;
  remove(object: ObjectHandle, map: string, key: Uint8Array): void;
  /** The first bytes of each of an array's values, end to end. */
  readArray(object: ObjectHandle, map: string, prefixBytes: number): Buffer;

  runProgram(object: ObjectHandle, program: string, context: Uint8Array): number;
  /** Runs an iterator to its end and returns all that it wrote. */
  iterate(object: ObjectHandle, program: string): Buffer;
  verifiedInstructions(object: ObjectHandle, program: string): number;

  openRing(object: ObjectHandle, map: string): Handle<"ring">;
  /** Whole records, end to end, until the ring is empty or there are enough. */
  drainRing(ring: Handle<"ring">, enoughBytes: number): Buffer;
  /** Calls back for as long as the ring holds records, and keeps Node alive until it is closed. */
  watchRing(ring: Handle<"ring">, onReadable: () => void): void;

  /** Calls run_timers from a real-time thread until closed: see bpf/intf.h. */
  serveTimers(object: ObjectHandle, program: string, ring: string): Handle<"timers">;

  /** Reads an ELF object's BTF, or raw BTF such as the kernel's. */
  openBtf(path: string): Handle<"btf">;
  findType(btf: Handle<"btf">, name: string, kind: number): number | undefined;
  describeType(btf: Handle<"btf">, id: number): BtfType;

  /** Counts on one CPU. The descriptor reads as three u64: the count, ns enabled and ns running. */
  openPerfEvent(type: number, config: bigint, cpu: number): number;

  /** Samples a thread each time that it has run for `periodNs`. */
  openSampler(tid: number, periodNs: number): Handle<"sampler">;
  /** Notes each time that a thread gets or leaves a CPU. */
  openSwitchLog(tid: number): Handle<"sampler">;
  /**
   * Two doubles for each record since the last call: the time in ns, then a sample's user address,
   * or for a switch 0 if the thread now runs, 1 if it sleeps and 2 if it waits for a CPU.
   */
  drainSampler(sampler: Handle<"sampler">): Buffer;

  libbpfVersion(): string;
  /** To a Unix socket; a leading `@` means the abstract namespace. */
  sendDatagram(address: string, message: Uint8Array): void;
  /** Until closed, a stop signal ends the process with status 0, even within a system call. */
  exitOnStopSignal(): Handle<"handlers">;
  /** Whether the kernel keeps BPF from reading its memory. False without the privilege to ask. */
  isLockedDown(): boolean;
}

let loaded: Addon | undefined;

/** Loads the addon on first use, so that commands which do not need it work without it. */
export function addon(): Addon {
  try {
    return (loaded ??= createRequire(import.meta.url)(ADDON_PATH) as Addon);
  } catch (error) {
    if (codeOf(error) === "MODULE_NOT_FOUND") {
      throw new AggschedError(
        "the native addon is not built, as when npm skips install scripts",
        `As the user who installed aggsched, run: ${NPM_HOOK_PATH} install`,
      );
    }
    throw new AggschedError(
      `the native addon cannot be loaded: ${messageOf(error).split("\n")[0]}`,
      "Install libbpf 1.3 or later, then install aggsched again, or run `make build` in a checkout.",
    );
  }
}

/** What libbpf said during the call that threw. */
export function libbpfLogOf(error: unknown): string {
  return error instanceof Error && "log" in error ? String(error.log) : "";
}
