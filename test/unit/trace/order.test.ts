import { expect, test } from "vitest";
import { decodeEvent } from "../../../src/trace/events.js";
import { EVENT_BYTES } from "../../../src/trace/layout.js";
import { EventOrder, REORDER_WINDOW } from "../../../src/trace/order.js";
import { encodeRecords } from "./records.js";

const start = (seq, cpu = 0) => ({ kind: "settings", seq, cpu });
const stops = (...seqs) => seqs.map((seq) => ({ kind: "stop", seq }));

function seqsOf(bytes) {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  return Array.from({ length: bytes.length / EVENT_BYTES }, (_, index) => {
    const { kind, head, count } = decodeEvent(view, index * EVENT_BYTES);
    return kind === "loss" ? `${count} lost from ${head.seq}` : (head?.seq ?? kind);
  });
}

const push = (order, events) => seqsOf(order.push(encodeRecords(events)));

test("a record waits for those before it, across chunks and the wrap", () => {
  const order = new EventOrder();
  expect(push(order, [start(2 ** 32 - 2), ...stops(1, 0), { kind: "process" }])).toEqual([
    2 ** 32 - 2,
    "process",
  ]);
  expect(push(order, stops(2 ** 32 - 1, 2))).toEqual([2 ** 32 - 1, 0, 1, 2]);
  expect(order.lost).toBe(0);
});

test("a CPU's trace begins with its settings", () => {
  const order = new EventOrder();
  expect(push(order, [...stops(3, 9), start(8), ...stops(7, 10)])).toEqual([8, 9, 10]);
  expect(seqsOf(order.finish())).toEqual([]);
});

test("gaps are counted and marked in place", () => {
  const order = new EventOrder();
  push(order, [start(1), ...stops(9, 5, 4)]);
  expect(seqsOf(order.finish())).toEqual(["2 lost from 2", 4, 5, "3 lost from 6", 9]);
  expect(order.lost).toBe(5);
});

test("nothing is held back for longer than the window, and what comes later still is dropped", () => {
  const order = new EventOrder();
  push(order, [start(1), ...stops(3)]);
  const otherCpu = Array.from({ length: REORDER_WINDOW }, (_, seq) => start(seq, 1));
  expect(push(order, otherCpu).slice(-2)).toEqual(["1 lost from 2", 3]);
  expect(push(order, stops(2, 4))).toEqual([4]);
});
