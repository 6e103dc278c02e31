/** Whatever the input, a parser returns a value within its limits or a harmless usage error. */
import fc from "fast-check";
import { expect, test } from "vitest";
import { parseConfig } from "../../../src/config/config.js";
import { decodeText } from "../../../src/config/file.js";
import { parseRequest } from "../../../src/control/requests.js";
import { UsageError } from "../../../src/base/errors.js";
import { MAX_BONUS_NS, MAX_SLICE_NS, MIN_SLICE_NS } from "../../../src/settings/defaults.js";
import {
  parseBonus,
  parseDuration,
  parseListenAddress,
  parseSlice,
} from "../../../src/settings/parse.js";

const anyText = fc.string({ unit: "binary", maxLength: 4 });
const within = (value, min, max) => Number.isInteger(value) && value >= min && value <= max;
const isBonus = (bonus) => Object.values(bonus).every((ns) => within(ns, 0, MAX_BONUS_NS));
const isSlice = (ns) => within(ns, MIN_SLICE_NS, MAX_SLICE_NS);
const areSettings = ({ bonus, slice_ns }) => isBonus(bonus ?? {}) && isSlice(slice_ns ?? 1e6);

/** Mostly pieces of the grammar, so that inputs get past the first check. */
function soup(...tokens) {
  const piece = fc.oneof({ arbitrary: fc.constantFrom(...tokens), weight: 9 }, anyText);
  return fc.array(piece, { maxLength: 7 }).map((pieces) => pieces.join(""));
}

function fuzz(inputs, parse, isValid) {
  const outcomes = new Set();
  const holds = (input) => {
    let value;
    try {
      value = parse(input);
    } catch (error) {
      outcomes.add("refused");
      return error instanceof UsageError && !/\p{Cc}/u.test(error.message + error.remedy);
    }
    outcomes.add("accepted");
    return isValid(value);
  };
  fc.assert(fc.property(inputs, holds), { seed: 2008, numRuns: 3000 });
  expect(outcomes.size).toBe(2);
}

const quantities = soup(
  ..."0 5 99 000 . , , - _ ( ) K M ms us s h e9 : [::1]:".split(" "),
  " ",
  "\x1b",
);

test.each([
  ["bonus", parseBonus, isBonus],
  ["slice", parseSlice, isSlice],
  ["duration", parseDuration, (ns) => within(ns, 1, 2 ** 31 * 1e6)],
  ["address", parseListenAddress, ({ host, port }) => host !== "" && within(port, 1, 65535)],
])("%s", (_, parse, isValid) => fuzz(quantities, parse, isValid));

test("request", () => {
  const value = fc.oneof(fc.nat(2 * MAX_BONUS_NS), fc.nat(9), fc.jsonValue({ maxDepth: 1 }));
  const bonus = fc.oneof(
    fc.record({ time_ns: value, global_time_ns: value, global_ns: value }),
    value,
  );
  const request = fc.record({
    request: fc.constantFrom("snapshot", "set", "set_process", "trace", "__proto__", null),
    detail: value,
    change: fc.oneof(fc.record({ bonus, slice_ns: value }, { requiredKeys: [] }), value),
    pid: value,
    bonus,
    duration_ms: value,
  });
  fuzz(
    fc.oneof(
      request.map((fields) => JSON.stringify(fields)),
      fc.json({ maxDepth: 1 }),
      anyText,
    ),
    parseRequest,
    ({ change = {}, bonus, pid = 1, duration_ms = 1 }) =>
      areSettings(change) && areSettings({ bonus }) && within(pid, 1, 2 ** 22) && duration_ms > 0,
  );
});

test("configuration", () => {
  const key = fc.constantFrom(
    "bonus",
    "SLICE",
    "tui",
    "rule",
    "name",
    "cgroup",
    "__proto__",
    "a.b",
  );
  const value = fc.oneof(
    quantities.map((text) => JSON.stringify(text)),
    soup("[", "]", "{", "}", ",", "\n", "1", "nan", "true", '"""', '"a"', "1979-05-27", "name="),
  );
  const line = fc.oneof(
    fc.tuple(key, value).map((pair) => pair.join(" = ")),
    fc.constantFrom("[[rule]]", "[rule]", 'name = "a"', "bonus = 1", "[[bonus]]"),
  );
  const files = fc.array(line, { maxLength: 5 }).map((lines) => Buffer.from(lines.join("\n")));
  fuzz(
    fc.oneof(files, files, fc.uint8Array()),
    (bytes) => parseConfig(decodeText(bytes), "fuzz.toml"),
    (config) => areSettings(config) && (config.rules ?? []).every(areSettings),
  );
});
