/** An item's place in a heap, by which it can be taken out again. */
export interface HeapNode<Item> {
  readonly item: Item;
  index: number;
}

/** A binary min-heap that can remove any of its items in O(log n). */
export class Heap<Item> {
  readonly #nodes: HeapNode<Item>[] = [];

  constructor(private readonly precedes: (a: Item, b: Item) => boolean) {}

  get size(): number {
    return this.#nodes.length;
  }

  get first(): Item | undefined {
    return this.#nodes[0]?.item;
  }

  add(item: Item): HeapNode<Item> {
    const node = { item, index: this.#nodes.length };
    this.#nodes.push(node);
    this.#raise(node);
    return node;
  }

  remove(node: HeapNode<Item>): void {
    const last = this.#nodes.pop();
    if (last === undefined || last === node) return;
    // Sinking the gap to a leaf first halves the comparisons, as `last` belongs near the bottom.
    let gap = node.index;
    for (let child = this.#firstChild(gap); child; child = this.#firstChild(gap)) {
      const vacated = child.index;
      this.#put(child, gap);
      gap = vacated;
    }
    last.index = gap;
    this.#raise(last);
  }

  #firstChild(index: number): HeapNode<Item> | undefined {
    const left = this.#nodes[2 * index + 1];
    const right = this.#nodes[2 * index + 2];
    return left && right && this.precedes(right.item, left.item) ? right : left;
  }

  #raise(node: HeapNode<Item>): void {
    let gap = node.index;
    while (gap > 0) {
      const above = (gap - 1) >> 1;
      const parent = this.#nodes[above];
      if (!parent || !this.precedes(node.item, parent.item)) break;
      this.#put(parent, gap);
      gap = above;
    }
    this.#put(node, gap);
  }

  #put(node: HeapNode<Item>, index: number): void {
    node.index = index;
    this.#nodes[index] = node;
  }
}
