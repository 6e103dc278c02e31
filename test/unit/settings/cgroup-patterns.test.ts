import fc from "fast-check";
import { expect, test } from "vitest";
import { compilePatterns, START_STATE } from "../../../src/settings/cgroup-patterns.js";
import { MAX_PATTERN_STATES, MAX_RULES } from "../../../src/settings/defaults.js";

function compile(paths, root = "/") {
  const states = compilePatterns(
    paths.map((path) => ({ root, path })),
    MAX_PATTERN_STATES,
  );
  return (path) => {
    const bytes = [...Buffer.from(`${path.slice(1)}/`)];
    return states[bytes.reduce((state, byte) => states[state].next[byte], START_STATE)].matched;
  };
}

test("the automaton finds the first pattern that a regular expression does", () => {
  const name = (...letters) =>
    fc.string({ unit: fc.constantFrom(...letters), minLength: 1, maxLength: 3 });
  const pathOf = (part) =>
    fc.array(part, { minLength: 1, maxLength: 3 }).map((names) => `/${names.join("/")}`);
  const part = fc.oneof(name("a", "é", "*"), name("a", "*"), fc.constant("**"));
  const pattern = pathOf(part).filter((path) => !/\*\*$|\*\*[^/]|[^/]\*\*/.test(path));
  const outcomes = new Set();
  fc.assert(
    fc.property(
      fc.array(pattern, { minLength: 1, maxLength: 3 }),
      pathOf(name("a", "é", "x")),
      (patterns, path) => {
        const expected = patterns.findIndex((each) => {
          const source = each.replace(/\/\*\*|\*/g, (sign) =>
            sign === "*" ? "[^/]*" : "(/[^/]+)*",
          );
          return new RegExp(`^${source}$`).test(path);
        });
        outcomes.add(expected);
        expect(compile(patterns)(path) ?? -1).toBe(expected);
      },
    ),
    { seed: 14, numRuns: 400 },
  );
  expect(outcomes.size).toBe(4);
});

test("one pattern covers a QoS class under both cgroup drivers", () => {
  const match = compile(["/**/*burstable*"]);
  const paths = ["/kubepods/burstable", "/kubepods.slice/kubepods-burstable.slice", "/kubepods"];
  expect(paths.map(match)).toEqual([0, 0, undefined]);
});

test("a container's root is no pattern, and a final ** is what lies below", () => {
  const match = compile(["/a/**"], "/r*");
  expect(["/r*/a/b", "/rr/a/b", "/r*/a"].map(match)).toEqual([0, undefined, undefined]);
});

test("every rule may be a template's, but patterns that multiply are refused", () => {
  const templates = Array.from({ length: MAX_RULES }, (_, n) => `/s.slice/app${n}@*.service`);
  expect(compile(templates)("/s.slice/app1000@x.service")).toBe(1000);
  const tangled = [..."abcdefghijklmnop"].map((letter) => `/*${letter}*z`);
  expect(() => compile(tangled)).toThrow("too intricate");
});
