import { DEFAULT_SOCKET_PATH, type Request } from "../../src/control/protocol.js";
import type { Snapshot } from "../../src/snapshot/snapshot.js";
import { shellQuote } from "../../src/text/escape.js";
import type { Guest, RunOptions, StartOptions } from "./guest.js";
import type { Job } from "./job.js";

const LOAD_TIMEOUT_MS = 300_000;

/** One of the files in /sys/kernel/sched_ext, such as `state` or `enable_seq`. */
export function schedExt(guest: Guest, file: string): Promise<string> {
  return guest.output(`echo "$(</sys/kernel/sched_ext/${file})"`, { realtime: true });
}

/** Starts `aggsched load FLAGS`, and returns it once the kernel has enabled it. */
export async function load(guest: Guest, flags = "", options: StartOptions = {}): Promise<Job> {
  const before = await schedExt(guest, "enable_seq");
  const daemon = await guest.start(`exec aggsched load ${flags}`, options);
  // The kernel counts an enable last, after the state has changed. The loop starts no program,
  // which would take an emulated guest's time from the daemon: its pause is a read of silent input.
  const waiter = await guest.start(
    `while read -r now </sys/kernel/sched_ext/enable_seq; ((now == ${before})); do
      kill -0 ${daemon.pid} || exit 1
      read -rt 0.05 || :
    done`,
    { realtime: true },
  );
  try {
    if ((await waiter.wait(LOAD_TIMEOUT_MS)).status !== 0) throw new Error("It exited.");
  } catch (cause) {
    await daemon.stop();
    throw new Error(`aggsched load did not attach:\n${daemon.stdout}${daemon.stderr}`, { cause });
  }
  return daemon;
}

/** Ends a daemon from `load`, which must exit with status 0. */
export async function unload(daemon: Job): Promise<void> {
  daemon.kill("SIGTERM");
  const { stdout, stderr, status } = await daemon.wait();
  if (status !== 0) throw new Error(`aggsched load exited with ${status}:\n${stdout}${stderr}`);
}

export async function status(guest: Guest, options?: RunOptions): Promise<Snapshot> {
  return JSON.parse(await guest.output("aggsched status --json --instant", options)) as Snapshot;
}

/** Straight over the socket, since each start of Node costs an emulated guest seconds. */
export async function askDaemon<Result>(guest: Guest, request: Request): Promise<Result> {
  const script = `use Socket; socket S, AF_UNIX, SOCK_STREAM, 0;
    connect S, pack_sockaddr_un shift or die $!; <S>; syswrite S, "@ARGV\\n"; print <S>`;
  const words = [script, DEFAULT_SOCKET_PATH, JSON.stringify(request)].map(shellQuote);
  const reply = JSON.parse(await guest.output(`perl -e ${words.join(" ")}`, { realtime: true }));
  if ("error" in reply) throw new Error(`The daemon refused: ${reply.error.message}`);
  return reply.result as Result;
}
