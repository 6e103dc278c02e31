/** The bound on waiting, on a clock that the host cannot disturb. */
import { expect, test } from "vitest";
import { OVERDUE_NS } from "../../src/model/index.js";
import { useGuest } from "../harness/index.js";
import { useScheduler } from "../stress/setup.js";
import { Stress } from "../stress/stress.js";

const guest = useGuest({ smp: 1, icount: true, icountShift: 4 });
useScheduler(guest);

const OVERDUE_S = Number(OVERDUE_NS) / 1e9;

// A change of policy takes a thread out of its queue and puts it back, as a move does.
test("a thread that is queued anew keeps its place among those that wait", async () => {
  // Beside nice -20, these run only when overdue. Their waits begin at 0, 1 and 4 s, and the
  // real-time parent looks every 0.1 s for how long each has not run.
  const script = `sub set_policy { syscall(144, $_[0], $_[1], $priority = pack "i", 0) and die $! }
    for $step (0..95) {
      push @pids, fork || do { setpriority 0, 0, 19; set_policy 0, 0; 1 while 1 } if grep $_ == $step, 0, 10, 40;
      set_policy $pids[1], 3 if $step == 45;
      for $pid (@pids) {
        open STAT, "/proc/$pid/schedstat"; ($ran) = split " ", <STAT>;
        $since{$pid} = time if $ran != $ran{$pid}; $ran{$pid} = $ran;
        $longest{$pid} = max $longest{$pid}, time - ($since{$pid} //= time) }
      sleep 0.1 }
    print "@longest{@pids}"; kill KILL, @pids`;
  const perl = "perl -MTime::HiRes=sleep,time -MList::Util=max";
  const output = await Stress.during(guest, [{ kind: "spin", threads: 16, nice: -20 }], () =>
    guest.output(`${perl} -e '${script}'`, { realtime: true }),
  );
  const waitsS = output.split(" ").map(Number);
  expect(waitsS).toHaveLength(3);
  for (const waitS of waitsS) expect(waitS).toBeCloseTo(OVERDUE_S, 0);
});
