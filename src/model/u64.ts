/** Brings a sum back into the range of a u64, as the kernel's arithmetic would. */
export function wrap(value: bigint): bigint {
  return BigInt.asUintN(64, value);
}

/** How far `a` is ahead of `b`. Right across the wrap, for values less than 2^63 apart. */
export function lead(a: bigint, b: bigint): bigint {
  return BigInt.asIntN(64, a - b);
}
