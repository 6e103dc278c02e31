import { expect, test } from "vitest";
import { escapeText, quote } from "../../../src/text/escape.js";
import { formatTable } from "../../../src/text/table.js";

test.each([
  ["\x1b[2Jx\n", "\\x1b[2Jx\\x0a"],
  ["\u009b\x7f", "\\x9b\\x7f"],
  ["a\u202eb\u2028\ud800", "a\\u{202e}b\\u{2028}\\u{d800}"],
  ["\\x1b", "\\\\x1b"],
  ["名前 é😀", "名前 é😀"],
])("%j is shown as %s", (text, shown) => {
  expect(escapeText(text)).toBe(shown);
});

test("quoted input is cut short", () => {
  expect(quote("x".repeat(1000))).toBe(`"${"x".repeat(80)}..."`);
});

test("a table lines up by the width on screen", () => {
  const columns = [{ title: "Name" }, { title: "N", align: "right" }];
  const rows = [
    ["名前名", "1"],
    ["a", "100"],
  ];
  expect(formatTable(columns, rows).split("\n")).toEqual([
    "Name      N",
    "名前名    1",
    "a       100",
  ]);
});
