/** Several memcached instances side by side on the guest's loopback, each with its own client. */
import { bonusOf, DEFAULT_SETTINGS, NO_BONUS } from "../src/settings/defaults.js";
import { benchmark, medianRows, ratioRows } from "./lib/rig.js";

const PORTS = [11211, 11212, 11213, 11214];
const RUN_SECONDS = 4;

function clientsCommand(seconds: number): string {
  const client = (port: number): string =>
    `memcaslap -s 127.0.0.1:${port} -T 4 -c 16 -w 1k -X 1024 -t ${seconds}s | tail -n 3 &`;
  return `${PORTS.map(client).join(" ")} wait`;
}

await benchmark("servers", {}, async (rig) => {
  for (const port of PORTS) {
    await rig.guest.start(`exec memcached -u nobody -l 127.0.0.1 -p ${port} -U 0 -t 8 -m 64`);
    const connect = `(: </dev/tcp/127.0.0.1/${port}) 2>/dev/null`;
    await rig.guest.output(`until ${connect}; do sleep 0.2; done`);
  }

  const microsecondsPerRequest = async (): Promise<number> => {
    const output = await rig.output(clientsCommand(RUN_SECONDS));
    const rates = [...output.matchAll(/TPS: (\d+)/g)].map((match) => Number(match[1]));
    if (rates.length !== PORTS.length || rates.includes(0)) {
      throw new Error(`A client failed:\n${output}`);
    }
    return 1e6 / rates.reduce((sum, rate) => sum + rate);
  };
  await microsecondsPerRequest();
  const bonuses = [NO_BONUS, bonusOf(5_000_000, 0, 0), DEFAULT_SETTINGS.bonus];
  const cost = await rig.compare("us per request", bonuses, microsecondsPerRequest);
  return [
    ...ratioRows(`${PORTS.length} memcached, time per request`, cost),
    ...medianRows("each request", cost, "us"),
  ];
});
