import { cp } from "node:fs/promises";
import { constants } from "node:os";
import { Command } from "commander";
import { messageOf } from "../../src/base/errors.js";
import { STOP_SIGNALS } from "../../src/base/interrupt.js";
import { shellQuote } from "../../src/text/escape.js";
import { Guest } from "./guest.js";
import { acceleratorFor, type MachineOptions } from "./qemu.js";

interface Options extends MachineOptions {
  readonly realtime?: boolean;
  readonly out?: string;
}

const { stdin, stdout, stderr } = process;

async function relay(guest: Guest, command: string, options: Options): Promise<number> {
  const size = () => ({ columns: stdout.columns || 80, rows: stdout.rows || 24 });
  const terminal = stdin.isTTY && stdout.isTTY ? size() : undefined;
  const job = await guest.start(command, {
    terminal,
    realtime: options.realtime,
    cwd: process.cwd(),
  });
  stdout.write(job.stdout);
  stderr.write(job.stderr);
  job.on("stdout", (bytes: Buffer) => stdout.write(bytes));
  job.on("stderr", (bytes: Buffer) => stderr.write(bytes));
  if (terminal) {
    stdin.setRawMode(true).on("data", (bytes: Buffer) => job.write(bytes));
    stdout.on("resize", () => job.resize(size()));
  } else {
    job.endInput();
  }
  return (await job.wait(Infinity)).status;
}

async function runInGuest(words: string[], options: Options): Promise<void> {
  const how = acceleratorFor(options) === "kvm" ? "KVM" : "emulated";
  stderr.write(
    `Booting ${options.kernel ? `Linux ${options.kernel}` : "Linux"} in a QEMU guest (${how})\n`,
  );
  for (const signal of STOP_SIGNALS) {
    process.on(signal, () => process.exit(128 + constants.signals[signal]));
  }
  const guest = await Guest.boot(options);
  try {
    // As with ssh, a single word is a shell command.
    const command = words.length === 1 ? words.join("") : words.map(shellQuote).join(" ");
    process.exitCode = await relay(guest, command, options);
    if (options.out) await cp(guest.shared, options.out, { recursive: true });
  } finally {
    if (stdin.isTTY) stdin.destroy();
    await guest.close();
  }
}

await new Command("scripts/guest")
  .description("Run a command as root in a sched_ext guest that sees this machine's files.")
  .argument("<command...>", "a program and its arguments, or one word of shell")
  .option(
    "--kernel <series or path>",
    "6.12, 6.16, 6.18 or 7.3, or such as 6.18-rt-amd64 or 6.18-arm64 (default: $KERNEL)",
  )
  .option("--smp <topology>", "such as 4 or 8,sockets=2,cores=2,threads=2 (default: 2)")
  .option("--numa <nodes>", "each NUMA node's CPUs, such as 0-3,4-7", (nodes) =>
    nodes.split(",").map((cpus) => ({ cpus })),
  )
  .option("--memory-mb <size>", "(default: 2048)", Number)
  .option("--kernel-args <text>", "added to the kernel's command line")
  .option("--cpu <model>", "QEMU's CPU model")
  .option("--icount", "one vCPU whose clock counts instructions")
  .option("--systemd", "boot with systemd as init")
  .option("--realtime", "run the command at real-time priority")
  .option("--out <folder>", "afterwards, copy here what the command left in $SHARED")
  .action(runInGuest)
  .parseAsync()
  .catch((error: unknown) => {
    stderr.write(`${messageOf(error)}\n`);
    process.exitCode = 1;
  });
