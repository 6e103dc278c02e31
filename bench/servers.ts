/** Several memcached instances side by side on the guest's loopback, each with its own client. */
import { bonusOf, DEFAULT_SETTINGS, NO_BONUS } from "../src/settings/defaults.js";
import { benchmark, medianRows, ratioRows } from "./lib/rig.js";

const PORTS = [11211, 11212, 11213, 11214];
const SETTLE_SECONDS = 1;
const RUN_SECONDS = 4;

/** Prints the time, and how many requests the server on a port has answered. */
const SERVED = String.raw`served() {
  local total=0 name value
  exec 3<>/dev/tcp/127.0.0.1/$1 && printf 'stats\r\n' >&3 || return
  while IFS=$' \r' read -r _ name value <&3 && [ -n "$name" ]; do
    case $name in cmd_get | cmd_set) total=$((total + value)) ;; esac
  done
  echo "$EPOCHREALTIME $total"
}`;

function requestsPerSecond(output: string): number[] {
  const readings = output.split("\n").map((line) => line.split(" ").map(Number));
  return PORTS.map((_, index) => {
    const [start = NaN, before = NaN] = readings[index] ?? [];
    const [end = NaN, after = NaN] = readings[PORTS.length + index] ?? [];
    return (after - before) / (end - start);
  });
}

await benchmark("servers", {}, async (rig) => {
  const shell = (script: string): Promise<string> =>
    rig.guest.output(`${SERVED}\n${script}`, { realtime: true });
  // The clients run throughout, as starting one takes longer than a measurement.
  for (const port of PORTS) {
    await rig.guest.start(`exec memcached -u nobody -l 127.0.0.1 -p ${port} -U 0 -t 8 -m 64`);
    await shell(`until served ${port}; do sleep 0.5; done`);
    await rig.guest.start(`exec memcaslap -s 127.0.0.1:${port} -T 4 -c 16 -w 1k -X 1024 -t 1d`);
  }
  for (const port of PORTS) await shell(`while [[ $(served ${port}) = *" 0" ]]; do sleep 1; done`);

  const readAll = PORTS.map((port) => `served ${port}`).join("; ");
  const bonuses = [NO_BONUS, bonusOf(5_000_000, 0, 0), DEFAULT_SETTINGS.bonus];
  const cost = await rig.compare("us per request", bonuses, async () => {
    const rates = requestsPerSecond(
      await shell(`sleep ${SETTLE_SECONDS}; ${readAll}; sleep ${RUN_SECONDS}; ${readAll}`),
    );
    if (!rates.every((rate) => rate > 0)) throw new Error(`A server stood still: ${rates.join()}`);
    return 1e6 / rates.reduce((sum, rate) => sum + rate);
  });
  return [
    ...ratioRows(`${PORTS.length} memcached, time per request`, cost),
    ...medianRows("each request", cost, "us"),
  ];
});
