/** For a pinned thread, telling a write from an interrupt rests on each kernel's internals. */
import { expect, test } from "vitest";
import { useGuest } from "../../harness/index.js";
import { useScheduler } from "../../stress/setup.js";
import { expectPrompt } from "../../stress/sleeper.js";

const guest = useGuest({ smp: 1, icount: true, icountShift: 2 });
useScheduler(guest);

const BATCHES = 300;

/** Each makes the handles $in and $out. */
const CHANNELS = {
  "a pipe": "pipe $in, $out",
  "a TCP connection": `$server = IO::Socket::INET->new(Listen => 1, LocalAddr => "127.0.0.1");
    $out = IO::Socket::INET->new("127.0.0.1:" . $server->sockport); $in = $server->accept;
    setsockopt $out, Socket::IPPROTO_TCP, Socket::TCP_NODELAY, 1`,
};

test.for(Object.entries(CHANNELS))(
  "the reader of %s lets its writer finish a batch",
  async ([, channel]) => {
    // The writer runs far longer than the reader, which is therefore urgent.
    const script = `${channel}; unless (fork) { close $out; 1 while sysread $in, $_, 4096; exit }
      sub report { open my $status, "/proc/self/status"; print <$status> }
      sleep 1; report; for (1..${BATCHES}) {
        usleep 5000; $until = time + 1e-3; 1 while time < $until; syswrite $out, 1 or die $! for 1..3 }
      report`;
    const reports = await guest.output(
      `perl -MIO::Socket::INET -MTime::HiRes=time,usleep -e '${script}'`,
    );
    const [before, after] = reports.match(/(?<=^nonvoluntary\w+:\s+)\d+/gm).map(Number);
    expect(after - before).toBeLessThan(BATCHES / 2);
  },
);

test("a timer that interrupts a system call is no write", () =>
  expectPrompt(guest, "dd if=/dev/zero of=/dev/null bs=64K", [500, 2667, 10_000]));
